/* The judge's memory, its status and its record. */
#include "pvid_judging.h"

/* Callers store both, so a change to either is a new format. */
typedef char pvid_judge_memory_is_unchanged[sizeof(pvid_judge_memory) == 116 ? 1 : -1];
typedef char pvid_judge_record_is_unchanged[PVID_JUDGE_RECORD_BYTES == 492 ? 1 : -1];

static const pvid_record_format pvid_judge_format = {0x4A50 /* "PJ" */, sizeof(pvid_judge_memory),
                                                     PVID_JUDGE_RECORD_BYTES};

/* ---- The memory, which has the verdict and the loss too, since a caller may save it alone ---- */

static int pvid_is_judge_memory(const pvid_judge_memory *memory)
{
    return (memory->faults & ~PVID_ALL_FAULTS) == 0 && (uint16_t)memory->bands[0].blocks <= PVID_BLOCKS &&
           (uint16_t)memory->bands[1].blocks <= PVID_BLOCKS &&
           memory->inherited.sweeps <= PVID_BASELINE_SWEEPS;
}

/* Whether that one of `losses` counts. The first is also that of a module that was poor from the start. */
static int pvid_has_cost(const pvid_judge_memory *memory, int place)
{
    return (memory->faults & (place == 0 ? 1u | PVID_POOR_FROM_THE_START : 1u << place)) != 0;
}

static int32_t pvid_remembered_loss(const pvid_judge_memory *memory)
{
    int32_t left = PVID_Q14;
    for (int place = 0; place <= PVID_FAULT_MISMATCH; place++) {
        if (pvid_has_cost(memory, place)) {
            left = left * (PVID_Q14 - pvid_clamp(memory->losses[place], 0, PVID_Q14)) >> 14;
        }
    }
    return PVID_Q14 - left;
}

void pvid_judge_read_memory(pvid_judge *judge)
{
    if (!pvid_is_judge_memory(&judge->memory)) {
        pvid_clear_bytes(judge, sizeof *judge);
    }
    if (!(judge->flags & PVID_HAS_READ_MEMORY) || judge->memory.faults != judge->health.faults) {
        pvid_inherit(&judge->health, judge->memory.faults, pvid_remembered_loss(&judge->memory));
        judge->health.saved_verdict = (uint16_t)pvid_judge_verdict(judge);
        judge->flags = PVID_HAS_READ_MEMORY;
    }
}

/* The first fault that stands gets the whole loss. */
void pvid_judge_write_memory(pvid_judge *judge)
{
    int32_t loss = pvid_loss(&judge->health);
    judge->memory.faults = judge->health.faults;
    for (int place = 0; place <= PVID_FAULT_MISMATCH; place++) {
        judge->memory.losses[place] = (int16_t)(pvid_has_cost(&judge->memory, place) ? loss : 0);
        loss = pvid_has_cost(&judge->memory, place) ? 0 : loss;
    }
}

void pvid_judge_forget_sensors(pvid_judge *judge)
{
    pvid_judge_read_memory(judge);
    pvid_forget_sensors(&judge->health);
    pvid_judge_write_memory(judge);
}

/* ---- The status ---- */

int32_t pvid_judge_baseline_sweeps(const pvid_judge *judge)
{
    const pvid_judge_memory *memory = &judge->memory;
    return !pvid_is_judge_memory(memory)
               ? 0
               : pvid_clamp(pvid_baseline_blocks(memory) * PVID_BLOCK_SWEEPS + judge->block_sweeps,
                            memory->inherited.sweeps, PVID_BASELINE_SWEEPS);
}

unsigned pvid_judge_verdict(const pvid_judge *judge)
{
    return (pvid_is_judge_memory(&judge->memory) ? judge->memory.faults : 0u) |
           (pvid_judge_baseline_sweeps(judge) < PVID_BASELINE_SWEEPS ? PVID_VERDICT_LEARNING : 0u);
}

int32_t pvid_judge_loss_ppm(const pvid_judge *judge)
{
    const unsigned verdict = pvid_judge_verdict(judge);
    return verdict & PVID_VERDICT_NO_OUTPUT ? PVID_MILLION
           : (verdict & PVID_LOSSES)        ? pvid_mul(pvid_remembered_loss(&judge->memory), PVID_MILLION, 14)
                                            : 0;
}

void pvid_judge_status(const pvid_judge *judge, pvid_module_status *status)
{
    const int32_t resistances = PVID_VERDICT_SERIES_RESISTANCE | PVID_VERDICT_SHUNT;
    status->verdict = (int32_t)pvid_judge_verdict(judge);
    status->loss_ppm = pvid_judge_loss_ppm(judge);
    pvid_complete_status(&judge->health, status);
    /* A sweep shows both resistances with no thermometer, but only against a baseline. */
    if (status->verdict & PVID_VERDICT_LEARNING) {
        status->judgeable &= ~resistances;
        status->health_ppm = status->loss_ppm == 0 ? PVID_UNKNOWN : status->health_ppm;
    } else if (status->judgeable != 0) {
        status->judgeable |= resistances;
    }
}

/* ---- The record ---- */

int pvid_judge_should_save(const pvid_judge *judge)
{
    return judge->health.should_save;
}

const void *pvid_judge_record(pvid_judge *judge, uint32_t identity)
{
    pvid_judge_read_memory(judge);
    judge->health.should_save = 0;
    pvid_seal(&pvid_judge_format, judge, &judge->health.stamp, identity);
    return judge;
}

pvid_restored pvid_judge_restore(pvid_judge *judge, uint32_t identity, const void *record, size_t bytes)
{
    pvid_restored restored =
        pvid_unseal(&pvid_judge_format, judge, &judge->health.stamp, identity, record, bytes);
    if (restored <= PVID_RESTORED_MIGRATED && !pvid_is_judge_memory(&judge->memory)) {
        restored = PVID_RESTORED_DAMAGED;
    }
    if (restored == PVID_RESTORED_MIGRATED) {
        pvid_clear_bytes((uint8_t *)judge + sizeof judge->memory, sizeof *judge - sizeof judge->memory);
    } else if (restored != PVID_RESTORED_WHOLE) {
        pvid_clear_bytes(judge, sizeof *judge);
    }
    pvid_judge_read_memory(judge);
    return restored;
}
