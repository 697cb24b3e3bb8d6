"""The fixed cases with which `pvid verify` checks a history find bugs in it."""

import pytest

from codegen.planting import missed_bugs
from pvid_codegen.verify.functions import HISTORY_SERIES

pytestmark = pytest.mark.slow

BUGS = {
    "indexes are rounded alike on every day": ("ageing", "place * 39", "0"),
    "an interval that ignores its bin": ("ageing", "&unused) + doubt", "&unused)"),
    "a clock set back keeps its year": ("ageing", "passed < 0 || passed > PVID_YEAR", "passed > PVID_YEAR"),
    "dirt costs nothing": ("recoveries", "recoveries->clean - level", "0"),
    "one weak day is shade": ("shade", "score >= PVID_HISTORY_SUSPECT_SCORE", "1"),
    "an episode ends when it is cleared": ("episodes", "is_moving ? PVID_HISTORY_LATEST_END_S : 0", "0"),
    "the date moves no time": (
        "history",
        "pvid_move_times(history, time_s - last_s);",
        "(void)pvid_move_times;",
    ),
    "a limited load is a loss": ("history", "outcome != PVID_OUTCOME_OFF_MAXIMUM", "1"),
    "yesterday's hours stay": ("history", "sizeof history->hours);", "0);"),
    "open episodes cost nothing": (
        "history_entries",
        "lost = pvid_plus(lost, pvid_max(episode->lost, 0));",
        "",
    ),
}


def test_each_planted_bug_is_found(library, c_files, tmp_path):
    requests = HISTORY_SERIES.limits(library, 1)
    trial = requests, library.call(HISTORY_SERIES, requests)
    assert missed_bugs(BUGS, c_files, {HISTORY_SERIES: trial}, tmp_path) == []
