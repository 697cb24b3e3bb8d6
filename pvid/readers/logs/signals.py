"""What an electrical column measures and of which input, from the words of its header.

Each maker builds headers its own way, as ``Vpv1(V)``, ``PV1 input voltage`` or ``Tens. Fotov. 1 [V]``. So a header is
cut into a quantity, a side, a unit, and the marks that tell one input from another.
"""

# ruff: noqa: RUF001
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

from pvid.readers.text import units

QUANTITIES = {"v": "V", "i": "A", "p": "W"}
AC, BATTERY, STATISTIC = "of the AC side", "a battery's or a load's", "a total, an extreme or a setting"

_MEANINGS = {
    word: meaning
    for meaning, words in {
        "v": "voltage volt volts vol voltaje voltagem spannung tension tensione tensao tens spanning napiecie",
        "i": "current curr cur amp amps ampere amperage strom courant corrente corriente corr stroom prad intensidad",
        "p": "power pwr pow watt watts leistung puissance potenza potencia vermogen moc",
        "pv": "pv fv fotov fotovoltaico fotovoltaica array panel panels paneel pannello",
        "dc": "dc cc solar module modul input inputs in eingang eingangs entrada entree ingresso ingang ms",
        "mppt": "mppt mpp mp tracker",
        "string": "string strings str strang stringa chaine cadena",
        "ch": "ch channel port kanal canal",
        "filler": "avg average mean value val ist sensor of the de da do di del du la total tot gesamt actual now",
        AC: "ac ca grid netz mains utility line phase phs fase rete griglia red rede reseau net output out ausgang "
        "ausgangs salida saida sortie uscita eps backup meter generator active reactive apparent feed export import",
        BATTERY: "battery batt bat batterie batteria bateria akku accu bms charge charging discharge load loads "
        "last carga consumption bus link",
        STATISTIC: "max min maximum minimum peak daily day today yesterday month monthly year energy yield wh kwh mwh "
        "ah rated nominal limit set setpoint soll ref std sum oc sc start startup",
        "other": "temp temperature status state mode fault alarm error factor frequency hz va var kva kvar ohm kohm "
        "leak leakage residual rcd gfci iso insulation ground earth time percent ratio sf loss efficiency",
    }.items()
    for word in words.split()
}
_OTHER_SCRIPTS = {
    "电压": "voltage", "电流": "current", "功率": "power", "直流": "dc", "光伏": "pv", "输入": "input",
    "组串": "string", "交流": "ac", "电网": "grid", "输出": "output", "相": "phase", "电池": "battery",
    "总": "total", "最大": "max", "Напряжение": "voltage", "Ток": "current", "Мощность": "power",
    "(В)": "(V)", "(А)": "(A)", "(Вт)": "(W)",
}  # fmt: skip
_LETTERS = {"v": "v", "u": "v", "i": "i", "p": "p"}
_LEVELS = ("mppt", "string", "ch")
_DC = ("pv", "dc", *_LEVELS)
_WORD = "|".join(sorted(_MEANINGS, key=len, reverse=True))
_SIDE = "|".join(word for word, meaning in _MEANINGS.items() if meaning in (*_DC, AC, BATTERY))
_GLUED = re.compile(f"({_WORD})({_WORD})({_WORD})?|([vuip])({_SIDE})({_WORD})?|(dc|pv)([vuipaw])")
_TRANSLATED = re.compile("|".join(map(re.escape, _OTHER_SCRIPTS)))
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")


class Signal(NamedTuple):
    quantity: str
    """``v``, ``i`` or ``p``."""
    unit: str
    marks: tuple[str, ...]
    """The numbers, and the words that pvid does not know. They tell one input from another."""
    levels: tuple[str, ...] = ()
    """Whether it is said to be of a tracker, a string or a channel."""
    dc_words: int = 0
    """How many of its words point to the modules' side."""
    objection: str = ""
    """Why it is no module's."""
    says_pv: bool = False

    @property
    def numbers(self) -> tuple[str, ...]:
        return tuple(mark for mark in self.marks if is_number(mark))


def is_number(mark: str) -> bool:
    """Some makers number their inputs with letters."""
    return mark.isdigit() or len(mark) == 1


def words_of(text: str) -> list[str]:
    """Split at signs, digits and capitals, and where known words are glued together, as in ``vpv``."""
    text = text.replace("pV", "PV")
    text = "".join(sign for sign in unicodedata.normalize("NFKD", text) if not unicodedata.combining(sign))
    words: list[str] = []
    for word in map(str.lower, re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|[0-9]+|[^\W\da-zA-Z_]+", text)):
        glued = None if word in _MEANINGS else _GLUED.fullmatch(word)
        words += filter(None, glued.groups()) if glued else [str(int(word)) if word.isdecimal() else word]
    return words


def quantity_of(unit: str) -> str:
    """Empty unless it is an electrical unit."""
    return next((name for name, base in QUANTITIES.items() if units.find(unit, base)), "")


def _without_unit(text: str) -> tuple[str, str]:
    text = re.sub(r"__\d+$", "", text)
    text = re.sub(r"(\w\.\w+)\[([A-Z]\d*)\]", r"\1 \2 .", text)  # SMA's inputs are A and B, as in DcMs.Vol[A]
    for found in reversed(list(_BRACKETS.finditer(text))):
        if quantity_of(re.sub(r"^[\d.,]+ *(?=\D)", "", found[1])):  # 0.1V is passed on, to be refused
            return f"{text[: found.start()]} {text[found.end() :]}", found[1]
    ending = re.search(r"(?i)(?:[\s_/,]+| in )([mk]?[vaw])$", text)
    return (text[: ending.start()], ending[1]) if ending else (text, "")


def _objection(meanings: list[str]) -> str:
    """Words well ahead of "PV" are a device's name, as in ``sensor.off_grid_inverter_pv1_voltage``."""
    anchor = next((k for k, meaning in enumerate(meanings) if meaning in ("pv", "mppt")), 0)
    first = next((k for k, meaning in enumerate(meanings) if meaning in (*_DC, *QUANTITIES)), 0)
    near = meanings[max(min(anchor, first) - 1, 0) :]
    return next((cause for cause in ("other", STATISTIC, BATTERY, AC) if cause in near), "")


@lru_cache(maxsize=2**14)
def signal_in(cell: str) -> Signal | None:
    text = _TRANSLATED.sub(lambda word: f" {_OTHER_SCRIPTS[word[0]]} ", units.plain(cell)[:200])
    text, unit = _without_unit(text.strip())
    words = words_of(text)
    own = len(words_of(text.partition(" | ")[0]))  # Fronius adds the device's name, whose words mean nothing
    meanings = [_MEANINGS.get(word, "") if k < own else "" for k, word in enumerate(words)]
    if {"pv", "p"} <= set(meanings):  # a charger's "PV charging power" is taken from the modules
        meanings = ["filler" if word == "charging" else m for word, m in zip(words, meanings, strict=True)]
    of_unit = quantity_of(unit)
    if not QUANTITIES.keys() & set(meanings):
        letters = [k for k, word in enumerate(words) if word in _LETTERS]
        if letter := [k for k in letters if of_unit in ("", _LETTERS[words[k]])][:1]:
            meanings[letter[0]] = _LETTERS[words[letter[0]]]
        elif words[-1:] in (["a"], ["w"]) and not unit and "dc" in meanings:  # SunSpec's DCA and DCW
            meanings[-1] = quantity_of(words[-1])
    said = [name for name in ("v", "p", "i") if name in meanings]  # "current power" is a power
    if unit.lower() == "a" and said and "i" not in said:  # a phase or an input, as in "Voltage A"
        words, meanings, unit, of_unit = [*words, "a"], [*meanings, ""], "", ""
    quantity = of_unit or next(iter(said), "")
    objection = _objection(meanings)
    if not (quantity and words) or objection == "other" or "%" in text or (said and quantity not in said):
        return None
    marks = tuple(word for word, meaning in zip(words, meanings, strict=True) if not meaning)
    levels = tuple(level for level in _LEVELS if level in meanings)
    if (
        re.search(r"\b(l [123]|ch 0)\b", " ".join(words)) and "pv" not in meanings
    ):  # a phase, or OpenDTU's AC channel
        objection = objection or AC
    dc_words = sum(meaning in _DC for meaning in meanings)
    if (
        dc_words and not said
    ):  # in a language that pvid does not know, the unit is all that tells the quantity
        marks = tuple(mark for mark in marks if mark.isascii())
    return Signal(quantity, unit, marks, levels, dc_words, objection, "pv" in meanings)
