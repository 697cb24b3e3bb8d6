"""The history of a recorded series of sweeps."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from pvid.health.calendar import Calendar, for_the_library
from pvid.health.history import History, Named, Skipped
from pvid.health.readings import warn
from pvid_codegen.runners.judge import Judged
from pvid_trainer.support.arrays import Floats
from pvid_trainer.support.errors import PvidError

_MOST_STEP_BACK_S = 3600
"""As at the end of summer time."""


class Times(NamedTuple):
    seconds: Floats | None = None
    calendar: Calendar = Calendar()

    @classmethod
    def of(cls, given: Any, form: str | None) -> "Times":
        """Sweeps are judged in their given order, so their times must follow it."""
        if given is None or not len(given):
            return cls()
        from pvid.readers.logs import clock

        if form == clock.NO_TIME:
            return cls()
        seconds, calendar = for_the_library(*clock.read(given, form, warn))
        if not (is_read := np.isfinite(seconds)).any():
            raise PvidError(f"no sweep's time can be read: give another --time-format, or {clock.NO_TIME}")
        if not is_read.all():
            warn(
                f"{(~is_read).sum():,} sweeps have no time that can be read, and take that of the one before"
            )
        latest = np.nan_to_num(np.fmax.accumulate(seconds), nan=seconds[is_read][0])
        if len(back := np.flatnonzero(seconds < latest - _MOST_STEP_BACK_S)):
            raise PvidError(
                f"the time goes back at sweep {back[0] + 1:,}: put the sweeps in the order of time, "
                f"or give --time-format {clock.NO_TIME}"
            )
        return cls(latest, calendar)


def history(judged: Judged, times: Times) -> History:
    causes = Counter(
        outcome.text
        for outcome, verdict in zip(judged.outcome, judged.verdict, strict=True)
        if verdict == "skipped"
    )
    skipped = Skipped("sweeps", len(judged.verdict), causes)
    return History([Named(None, judged.recorded)], calendar=times.calendar, skipped=skipped)
