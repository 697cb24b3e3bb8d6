/* The state of a module in service: its start, its limits, its status and its record. */
#include "pvid_service.h"

/* Callers store both, so a change to either is a new format. */
typedef char pvid_track_memory_is_unchanged[sizeof(pvid_track_memory) == 208 ? 1 : -1];
typedef char pvid_track_record_is_unchanged[PVID_TRACK_RECORD_BYTES == 620 ? 1 : -1];

static const pvid_record_format pvid_track_format = {0x5450 /* "PT" */, sizeof(pvid_track_memory),
                                                     PVID_TRACK_RECORD_BYTES};

/* Clear what follows the memory. */
static void pvid_start_from_memory(pvid_track_state *state)
{
    pvid_clear_bytes((uint8_t *)state + sizeof state->memory, PVID_TRACK_RECORD_BYTES - sizeof state->memory);
    state->last_time_s = state->last_v = PVID_UNKNOWN; /* the memory is still to be read */
}

static void pvid_start_memory(pvid_track_memory *memory)
{
    pvid_clear_bytes(memory, sizeof *memory);
    pvid_regression_start(&memory->voltage);
    pvid_regression_start(&memory->current);
}

static void pvid_start_anew(pvid_track_state *state)
{
    pvid_start_memory(&state->memory);
    pvid_start_from_memory(state);
}

void pvid_restart_baseline(pvid_track_state *state)
{
    if (!state->memory.voltage.is_frozen && !state->memory.current.is_frozen && state->memory.faults == 0) {
        pvid_start_memory(&state->memory);
        pvid_clear_bytes(state->health.shares, sizeof state->health.shares);
        pvid_clear_bytes(state->days.trends, sizeof state->days.trends);
        pvid_clear_bytes(state->days.shade_scores, sizeof state->days.shade_scores);
    }
}

void pvid_track_start(pvid_track_state *state)
{
    static const pvid_judge_limits defaults = PVID_DEFAULT_LIMITS;
    pvid_start_anew(state);
    pvid_track_set_limits(state, &defaults);
}

void pvid_track_set_limits(pvid_track_state *state, const pvid_judge_limits *limits)
{
    const int32_t light = pvid_clamp(limits->least_irradiance_uw / PVID_MILLION, 50, 1000);
    state->least_current =
        pvid_mul(PVID_SERVICE_LEAST_CURRENT,
                 light * PVID_BIT(16) / (PVID_DEFAULT_LEAST_IRRADIANCE_UW / PVID_MILLION), 16);
    state->series_limit = pvid_clamp(limits->series_limit_ppm, 0, PVID_MILLION) * 256 / (PVID_MILLION / 64);
    state->current_limit = pvid_clamp(limits->current_limit_ppm, 0, PVID_MILLION) * 256 / (PVID_MILLION / 64);
    state->mismatch_points = pvid_clamp(limits->mismatch_sweeps, 1, PVID_MILLION) * 9 / 2;
}

void pvid_track_forget_sensors(pvid_track_state *state)
{
    pvid_read_memory(state);
    pvid_forget_sensors(&state->health);
    pvid_write_memory(state);
}

/* ---- The memory, which has the verdict and the loss too, since a caller may save it alone ---- */

static int pvid_is_sound(const pvid_track_memory *memory)
{
    return (memory->faults & ~PVID_ALL_FAULTS) == 0 && memory->judged <= PVID_SERVICE_BASELINE_POINTS &&
           memory->voltage.noise >= PVID_SERVICE_LEAST_NOISE &&
           memory->current.noise >= PVID_SERVICE_LEAST_NOISE;
}

/* The faults whose cost each of `losses` holds. The first that stands gets the whole loss. */
static const uint16_t pvid_costly[] = {PVID_VERDICT_SERIES_RESISTANCE | PVID_POOR_FROM_THE_START,
                                       PVID_VERDICT_LOW_CURRENT, PVID_VERDICT_MISMATCH};

static int32_t pvid_loss_in(const pvid_track_memory *memory)
{
    int32_t left = PVID_UNIT;
    for (int k = 0; k < 3; k++) {
        if (memory->faults & pvid_costly[k]) {
            left = pvid_q26_mul(left, PVID_UNIT - pvid_clamp(memory->losses[k], 0, PVID_UNIT));
        }
    }
    return PVID_UNIT - left;
}

/* Each of `scores` is a count while its fault does not stand, and what the count lacks while it does. */
static const uint8_t pvid_scored[] = {PVID_FAULT_SERIES, PVID_FAULT_CURRENT, PVID_FAULT_MISMATCH};

static int32_t pvid_as_score(const pvid_track_state *state, int k, int32_t count)
{
    const int32_t needed =
        pvid_scored[k] == PVID_FAULT_MISMATCH ? state->mismatch_points : PVID_SERVICE_FAULT_POINTS;
    count = pvid_clamp(count, 0, UINT8_MAX);
    return state->health.faults >> pvid_scored[k] & 1 ? pvid_max(pvid_clamp(needed, 0, UINT8_MAX) - count, 0)
                                                      : count;
}

void pvid_read_memory(pvid_track_state *state)
{
    pvid_health *health = &state->health;
    const pvid_track_memory *memory = &state->memory;
    if (!pvid_is_sound(memory)) {
        pvid_start_anew(state);
    }
    if (state->last_v == PVID_UNKNOWN || memory->faults != health->faults) {
        pvid_inherit(health, memory->faults, pvid_q14_of(pvid_loss_in(memory)));
        for (int k = 0; k < 3; k++) {
            health->counts[pvid_scored[k]] = pvid_as_score(state, k, memory->scores[k]);
        }
        if (!pvid_stands(health, PVID_FAULT_NO_OUTPUT)) {
            health->counts[PVID_FAULT_NO_OUTPUT] =
                pvid_clamp(memory->idle_s, 0, PVID_SERVICE_LONGEST_NIGHT_S);
        }
        if (!pvid_stands(health, PVID_FAULT_BLIND)) {
            health->counts[PVID_FAULT_BLIND] = pvid_clamp(memory->unjudged_s, 0, PVID_HEALTH_BLIND_S);
        }
        health->saved_verdict = (uint16_t)pvid_track_verdict(state);
        state->last_v = 0;
    }
}

void pvid_write_memory(pvid_track_state *state)
{
    const pvid_health *health = &state->health;
    pvid_track_memory *memory = &state->memory;
    int32_t loss = pvid_loss(health) * PVID_BIT(12);
    memory->faults = health->faults;
    memory->idle_s = health->counts[PVID_FAULT_NO_OUTPUT];
    memory->unjudged_s = health->counts[PVID_FAULT_BLIND];
    for (int k = 0; k < 3; k++) {
        memory->scores[k] = (uint8_t)pvid_as_score(state, k, health->counts[pvid_scored[k]]);
        const int stands = (memory->faults & pvid_costly[k]) != 0;
        memory->losses[k] = stands ? loss : 0;
        loss = stands ? 0 : loss;
    }
}

/* ---- The status ---- */

unsigned pvid_track_verdict(const pvid_track_state *state)
{
    return !pvid_is_sound(&state->memory)
               ? PVID_VERDICT_LEARNING
               : state->memory.faults |
                     (state->memory.judged < PVID_SERVICE_BASELINE_POINTS ? PVID_VERDICT_LEARNING : 0u);
}

int32_t pvid_track_loss_ppm(const pvid_track_state *state)
{
    const unsigned verdict = pvid_track_verdict(state);
    return (verdict & PVID_VERDICT_NO_OUTPUT) ? PVID_MILLION
           : (verdict & PVID_LOSSES)          ? pvid_q26_mul(pvid_loss_in(&state->memory), PVID_MILLION)
                                              : 0;
}

void pvid_track_status(const pvid_track_state *state, pvid_module_status *status)
{
    status->verdict = (int32_t)pvid_track_verdict(state);
    status->loss_ppm = pvid_track_loss_ppm(state);
    pvid_complete_status(&state->health, status);
    if (status->judgeable & (PVID_VERDICT_SERIES_RESISTANCE | PVID_VERDICT_LOW_CURRENT)) {
        pvid_shade_status(&state->days, status);
    }
}

/* ---- The record ---- */

int pvid_track_should_save(const pvid_track_state *state)
{
    return state->health.should_save;
}

const void *pvid_track_record(pvid_track_state *state, uint32_t identity)
{
    pvid_read_memory(state);
    state->health.should_save = 0;
    pvid_seal(&pvid_track_format, state, &state->health.stamp, identity);
    return state;
}

pvid_restored pvid_track_restore(pvid_track_state *state, uint32_t identity, const void *record, size_t bytes)
{
    pvid_restored restored =
        pvid_unseal(&pvid_track_format, state, &state->health.stamp, identity, record, bytes);
    if (restored == PVID_RESTORED_MIGRATED) {
        restored = pvid_is_sound(&state->memory) ? restored : PVID_RESTORED_DAMAGED;
        pvid_start_from_memory(state);
        pvid_read_memory(state);
    } else if (restored != PVID_RESTORED_WHOLE) {
        pvid_start_anew(state);
    }
    return restored;
}
