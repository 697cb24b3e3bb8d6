"""The records of modules in service as the columns that users see."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pvid_trainer.health.core import judgeable_with
from pvid_trainer.health.service import limits
from pvid_trainer.health.service.fleet import ERRORS, QUANTITIES, RECORD, Records
from pvid_trainer.health.words import Outcome, Verdict
from pvid_trainer.physics.identified import PARAMETERS
from pvid_trainer.support.arrays import Floats, Ints, Table

_REASONS = {
    Outcome.UNSTEADY_LIGHT: "the light changed too much since the point before",
    Outcome.NO_OUTPUT: "the module gives next to no power",
    Outcome.REFUSED: (
        f"the voltage or the current is over {limits.MAX_VOLTAGE:.2g} times the datasheet's Voc or Isc"
    ),
}
AFTER_TIME = ("problem", "cannot_judge", "nameplate_percent", "shade_hours")
"""A log's ``time`` keeps the place that it had before these."""
_OF_A_MODULE = judgeable_with(True, True)
_ALONE = "no neighbour is like it, so series_resistance and low_current cannot be judged"
_NEEDS = {Verdict.SERIES_RESISTANCE: "temperature", Verdict.LOW_CURRENT: "irradiance"}


def unread(count: int, kind: np.dtype[np.void] | None = None) -> Records:
    """The records of rows that were not judged."""
    records = np.zeros(count, kind or RECORD)
    for name in records.dtype.names or ():
        if records.dtype[name].kind == "f":
            records[name] = np.nan
    records["outcome"] = Outcome.REFUSED
    return records


def outcome_word(outcome: int) -> str:
    return Outcome(outcome).name.lower()


def outcome_text(outcome: int) -> str:
    return _REASONS.get(Outcome(outcome), Outcome(outcome).text)


def blind_spots(judgeable: int) -> str:
    """What a point with these sensors cannot show; empty if there is nothing."""
    unseen = [fault for fault in _NEEDS if not judgeable & fault]
    sensors, faults = " or ".join(map(_NEEDS.__getitem__, unseen)), " and ".join(f.words for f in unseen)
    return f"there is no {sensors}, so {faults} cannot be judged" if unseen else ""


def cannot_judge(judgeable: int) -> str:
    """The faults of a module in service that are not among these, joined by +."""
    return Verdict(_OF_A_MODULE & ~judgeable).words if _OF_A_MODULE & ~judgeable else ""


def hours_text(hours: int) -> str:
    """The bits of ``shaded_hours`` as spans, such as "8-11 17-18"."""
    edges = [hour for hour in range(25) if (hours ^ hours << 1) >> hour & 1]
    return " ".join(f"{start}-{end}" for start, end in zip(edges[::2], edges[1::2], strict=True))


def _spelled(codes: Ints, spell: Callable[[int], Any]) -> np.typing.NDArray[np.object_]:
    distinct, rows = np.unique(codes, return_inverse=True)
    return np.array(list(map(spell, distinct.tolist())), dtype=object)[rows]


def columns(records: Records, power: Floats, modules_in_row: float | Floats, faults: dict[int, str]) -> Table:
    """Those that ``replay`` has too come first, and in its order. ``faults`` are by place in ``records``."""
    outcome = records["outcome"]
    reason = np.where(
        outcome == Outcome.JUDGED,
        _spelled(records["judgeable"], blind_spots),
        _spelled(outcome, outcome_text),
    )
    reason[(outcome == Outcome.JUDGED) & (records["is_alone"] != 0)] = _ALONE
    reason[list(faults)] = list(faults.values())
    verdict = _spelled(records["verdict"], lambda bits: Verdict(bits).words)
    verdict[records["has_verdict"] == 0] = "skipped"
    later = (*(name for name in QUANTITIES if name not in PARAMETERS), *ERRORS)
    return {
        "status": _spelled(outcome, lambda code: "refused" if code == Outcome.REFUSED else "ok"),
        "verdict": verdict,
        "reason": reason,
        # Rounded, so that a measured value does not show the fixed-point format.
        **{name: records[name].round(4) for name in ("irradiance", "temperature")},
        "p_mp": power,
        "p_expected": records["p_expected"] * modules_in_row,
        **{name: records[name].copy() for name in (*PARAMETERS, "power_loss_percent")},
        "outcome": _spelled(outcome, outcome_word),
        **{name: records[name].copy() for name in ("health_percent", *later)},
        "problem": _spelled(records["verdict"], lambda bits: Verdict(bits).is_problem).astype(int),
        "cannot_judge": _spelled(records["lately_judgeable"], cannot_judge),
        "nameplate_percent": records["nameplate_percent"].copy(),
        "shade_hours": _spelled(records["shaded_hours"], hours_text),
    }
