"""A module in service, for every sample, every state and every model."""

import pytest

from proofs.eva import Proof

pytestmark = pytest.mark.slow

CORE = tuple(
    f"pvid_{unit}.c"
    for unit in (
        *("track_state", "health", "days", "sensors", "record", "regression"),
        *("service_model", "q26", "real", "fixed", "tables"),
    )
)
# The paths through pvid_track stay apart, so that Eva sees that a point is judged only once it has its conditions.
APART = (
    *("-eva-split-return-function", "pvid_is_usable:0"),
    *("-eva-slevel-function", "main:2,pvid_is_usable:20,pvid_leading_zeros:200,pvid_track:100"),
)
PROOF = Proof(
    "tracker.c",
    (*CORE, "pvid_track.c", "pvid_track_conditions.c", "pvid_track_evidence.c", "pvid_track_estimate.c"),
    ("-eva-min-loop-unroll", "5", *APART),
)
OF_NEIGHBOURS = Proof("neighbours.c", (*CORE, "pvid_neighbours.c"), APART)

CHECKS = (
    *("pvid_is_diode", "pvid_in_range", "pvid_is_zero", "pvid_is_infinite"),
    *("pvid_module_of", "pvid_check_conditions", "pvid_translate", "pvid_is_usable"),
)
OF_THE_MODEL = Proof(
    "service_model.c",
    tuple(
        f"pvid_{unit}.c" for unit in ("service_model", "q26", "translate", "diode", "real", "fixed", "tables")
    ),
    (
        # Eva would take the zeros that pvid_clear stores through a volatile pointer for any values.
        "-cpp-extra-args=-Dvolatile=",
        *("-eva-domains", "symbolic-locations,equality"),
        *("-eva-split-return-function", ",".join(f"{name}:0" for name in CHECKS)),
        "-eva-slevel-function",
        ",".join(
            [
                "pvid_leading_zeros:200,pvid_clear:20,pvid_prepare_service:4",
                *(f"{name}:100" for name in CHECKS),
            ]
        ),
    ),
)

# By the file in which Eva must object. One run finds them all.
FAULTS = {
    "pvid_track.c": ("pvid_track.c", "pvid_min(state->memory.age_s, most_s)", "state->memory.age_s"),
    "pvid_health.c": ("pvid_health.c", "count = pvid_at_most(count, PVID_MOST_COUNT);", ""),
    "pvid_days.c": ("pvid_days.c", "count >= PVID_HEALTH_DAY_VALUES", "count == PVID_HEALTH_DAY_VALUES"),
    "pvid_sensors.c": ("pvid_sensors.c", "pvid_at_most(watch->still_s, seen->patience_s)", "watch->still_s"),
    "pvid_record.c": ("pvid_record.c", "bytes < format->bytes ? bytes : format->bytes", "bytes"),
    "pvid_regression.c": (
        "pvid_regression.c",
        "pvid_q26_limited(regression->last_residual)",
        "regression->last_residual",
    ),
    "pvid_q26.h": ("pvid_service_model.c", "pvid_q26_mul(suns, full_sun)", "pvid_q26_times(suns, full_sun)"),
}


def test_no_undefined_behaviour_no_lossy_cast_and_no_product_beyond_its_limit(tmp_path, c_files):
    assert PROOF.alarms(tmp_path, c_files) == []


def test_planted_faults_are_caught(tmp_path, c_files):
    assert PROOF.missed(tmp_path, c_files, FAULTS) == []


def test_the_same_among_neighbours(tmp_path, c_files):
    assert OF_NEIGHBOURS.alarms(tmp_path, c_files) == []


def test_a_profile_with_no_hour_is_caught(tmp_path, c_files):
    fault = ("pvid_neighbours.c", "k < count && bin >= 0", "k < count")
    assert OF_NEIGHBOURS.missed(tmp_path, c_files, {"pvid_neighbours.c": fault}) == []


def test_any_model_is_prepared_safely_and_leaves_what_the_other_proofs_start_from(tmp_path, c_files):
    assert OF_THE_MODEL.alarms(tmp_path, c_files) == []


def test_a_model_that_is_not_checked_is_caught(tmp_path, c_files):
    alarms = OF_THE_MODEL.alarms_with(
        tmp_path, c_files, "pvid_service_model.c", "!pvid_is_usable(&found)", "0"
    )
    assert any("even_after_a_refusal" in alarm for alarm in alarms)
