"""A board's in-service mode, through its console."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from pvid.hardware import history, status
from pvid.hardware.clock import for_a_board
from pvid.hardware.device import Device
from pvid.hardware.port import LinkError
from pvid_codegen.reference.service import UNKNOWN
from pvid_codegen.runners import words
from pvid_trainer.health.words import Unresolved, Verdict
from pvid_trainer.support.errors import PvidError

if TYPE_CHECKING:
    from pvid.readers.logs import Log

_LEARNED = ("v_oc_ref", "p_mp_ref", "I_L_ref_se", "R_s_se", "a_ref_se", "v_oc_ref_se", "p_mp_ref_se")
COLUMNS = ("v", "i", "health_percent", *_LEARNED, "unresolved", "judgeable")
"""What a report has in service, before the rest of the status."""


def _names(bits: Verdict | Unresolved) -> str:
    return "+".join(str(bit.name).lower() for bit in bits)


def as_sweep_fields(fields: dict[str, str]) -> dict[str, str]:
    """The answer to ``service`` under the names of ``report``: a point stands for a sweep."""
    power = int(fields["v_uv"]) * int(fields["i_ua"]) / 1e12 if "v_uv" in fields else np.nan
    sees_current = int(fields["judgeable"]) & Verdict.LOW_CURRENT
    return fields | {
        "sweep": fields["point"],
        "p_mp": str(power),
        "low_current": "judged" if sees_current else "cannot_be_judged",
        "expected_from": "tracker" if "p_expected" in fields else "",
    }


def own_columns(fields: dict[str, str]) -> dict[str, Any]:
    values = (
        *(float(fields.get(name, "nan")) / 1e6 for name in ("v_uv", "i_ua")),
        float(fields.get("health_ppm", "nan")) / 1e4,
        *(float(fields.get(name, "nan")) for name in _LEARNED),
        _names(Unresolved(int(fields.get("unresolved", 0)))),
        _names(Verdict(int(fields["judgeable"]))),
    )
    return dict(zip(COLUMNS, values, strict=True))


def samples_of(log: "Log", time_format: str | None) -> tuple[dict[int, list[int]], dict[int, str]]:
    """By row: the words of each ``pvid_sample``, in the order of time, and why a row cannot be judged.

    Such a row has a sample with no voltage or current if it has a time, which then counts as blind.
    """
    from pvid.health import readings as service_log
    from pvid.health import timeline
    from pvid.health.calendar import for_the_library
    from pvid.readers.logs import clock

    if len(log.names) > 1:
        raise PvidError(f"a board follows one module, and the file has {len(log.names)}")
    readings = service_log.Readings.of(log.values, service_log.Wiring())
    has_time = log.time is not None and time_format != clock.NO_TIME and len(readings.v)
    seconds = None
    if has_time:
        seconds = for_a_board(*for_the_library(*clock.read(log.time, time_format, service_log.warn)))
    values = np.column_stack(readings[:4])
    counts, fits = words.micro(np.nan_to_num(values))
    faults = dict.fromkeys(np.flatnonzero(~fits).tolist(), "a value is too large for the board")
    faults |= service_log.faults_of(log, readings, seconds)
    values[~fits] = values[list(faults), :2] = np.nan
    rows = np.arange(len(values)) if seconds is None else np.flatnonzero(np.isfinite(seconds))
    times = np.full(len(values), UNKNOWN)
    if seconds is not None and len(rows):
        rows, _, going_back, repeated = timeline.in_order(
            rows, seconds, np.zeros(len(values), dtype=np.int64)
        )
        for message in timeline.disorder(going_back, repeated):
            service_log.warn(message)
        times[rows] = (np.floor(seconds[rows]) + 2**31) % 2**32 - 2**31  # a sample's time may wrap
    samples = np.column_stack([np.where(np.isnan(values), UNKNOWN, counts), times, readings.hints])
    return dict(zip(rows.tolist(), samples[rows].tolist(), strict=True)), faults


def first_time_s(samples: dict[int, list[int]]) -> float:
    """NaN if they have no times."""
    time_s = next(iter(samples.values()))[4]
    return np.nan if time_s == UNKNOWN else time_s % 2**32


def not_yet_fed(device: Device, samples: dict[int, list[int]]) -> dict[int, list[int]]:
    """Those after the last reading in the board's history. After a power cut, that is the last that it saved."""
    if any(sample[4] == UNKNOWN for sample in samples.values()):
        raise PvidError("only a log with times can be resumed")
    history.require(device)
    last_s = history.last_reading_s(device)
    return {row: sample for row, sample in samples.items() if not last_s or sample[4] % 2**32 > last_s}


def feed(device: Device, samples: Iterable[list[int]]) -> Iterator[dict[str, Any]]:
    """Give the board each point, and yield its answer."""
    for sample in samples:
        fields = device.ask_fields("track " + " ".join(map(str, sample)))[1]
        try:
            yield {
                **{name: fields[name] for name in ("verdict", "standing", "outcome")},
                "p_mp": sample[0] * sample[1] / 1e12,
                "p_expected": float(fields.get("p_expected", "nan")),
                "power_loss_percent": int(fields["loss_ppm"]) / 1e4,
                **status.columns(fields),
            }
        except (KeyError, ValueError) as error:
            raise LinkError(f"the board's answer is garbled ({error})") from error
