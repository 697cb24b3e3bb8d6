"""The constants of the health core and of the estimator for modules in service, as the C has them."""

from pvid_trainer.health import limits as core_limits
from pvid_trainer.health import survey
from pvid_trainer.health.history import limits as history_limits
from pvid_trainer.health.service import limits
from pvid_trainer.health.words import Hint, Mark, Unresolved
from pvid_trainer.physics.constants import T_REF, ZERO_CELSIUS

UNIT = 2**26
PER_UW_Q58 = round(2**58 / 1e9)
PER_UK_Q58 = round(2**58 / (T_REF * 1e6))
ZERO_CELSIUS_Q26 = round(ZERO_CELSIUS / T_REF * UNIT)

FLAGS = (
    (
        "HINT",
        Hint,
        "What the caller knows of a pvid_sample: the load is limited or not tracking; the temperature is the air's;\n"
        " * it is the cells', but from a thermal model; both conditions are from pvid_among_neighbours.",
    ),
    ("UNRESOLVED", Unresolved, "The bits of pvid_track_estimate.unresolved."),
    (
        "MARK",
        Mark,
        "What holds for a pvid_entry: the clock may be wrong; the light is that which like modules imply; it has\n"
        " * not ended; there is no clock at all.",
    ),
)
"""For the public header: the prefix, the bits and the comment."""


def _q26(value: float) -> int:
    if value * UNIT != int(value * UNIT):
        raise ValueError(f"the constant {value} is no multiple of 2^-26")
    return int(value * UNIT)


def _text(value: int | float | tuple[float, ...]) -> str:
    if isinstance(value, tuple):
        return f"{{{', '.join(str(_q26(x)) for x in value)}}} /* {', '.join(f'{x:.6f}' for x in value)} */"
    number = value if isinstance(value, int) else _q26(value)
    literal = f"INT32_C({number})" if number >= 0 else f"(-INT32_C({-number}))"
    return literal if isinstance(value, int) else f"{literal} /* {value:.8f} */"


_OF_SERVICE = {name: getattr(limits, name) for name in limits.NAMES} | {
    "PER_UW_Q58": PER_UW_Q58,
    "PER_UK_Q58": PER_UK_Q58,
    "ZERO_CELSIUS": ZERO_CELSIUS_Q26 / UNIT,
}
MACROS = {
    f"{prefix}_{name}": _text(getattr(module, name))
    for prefix, module in (("HEALTH", core_limits), ("HISTORY", history_limits), ("SURVEY", survey))
    for name in module.NAMES
} | {f"SERVICE_{name}": _text(value) for name, value in _OF_SERVICE.items()}
