"""A history, for every point, time and state."""

import pytest

from proofs.eva import Proof
from proofs.test_tracker import CORE

pytestmark = pytest.mark.slow

UNITS = ("history", "history_readings", "history_entries", "episodes", "shade", "recoveries", "ageing")
OPTIONS = (
    *("-eva-split-return-function", "pvid_is_usable:0"),
    *("-eva-slevel-function", "main:2,pvid_is_usable:20,pvid_leading_zeros:200"),
    *("-eva-min-loop-unroll", "5"),
)
PROOF = Proof("history.c", (*CORE, *(f"pvid_{unit}.c" for unit in UNITS)), OPTIONS)
FAULTS = {
    "pvid_ageing.c": ("pvid_ageing.c", "pvid_max(ageing->first_days, 1)", "ageing->first_days"),
    "pvid_history.c": ("pvid_history.c", "(int64_t)energy + more", "energy + more"),
}


def test_no_undefined_behaviour_and_no_lossy_cast(tmp_path, c_files):
    assert PROOF.alarms(tmp_path, c_files) == []


def test_planted_faults_are_caught(tmp_path, c_files):
    assert PROOF.missed(tmp_path, c_files, FAULTS) == []
