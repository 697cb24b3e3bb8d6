/* Sudden recoveries, as after rain or cleaning, and what has been lost since the last. */
#include "pvid_readings.h"

#define PVID_AFTER ((size_t)PVID_HISTORY_DAYS_AFTER)
#define PVID_BEFORE ((size_t)PVID_HISTORY_DAYS_BEFORE)

typedef char pvid_levels_fit[sizeof((pvid_recoveries *)0)->levels == 2 * (PVID_AFTER + PVID_BEFORE) &&
                                     sizeof((pvid_recoveries *)0)->days == 2 * PVID_AFTER
                                 ? 1
                                 : -1];

int32_t pvid_present_level(const pvid_recoveries *recoveries)
{
    return pvid_ranked(recoveries->levels, PVID_AFTER, PVID_AFTER / 2);
}

void pvid_follow_mean(pvid_recoveries *recoveries, int32_t ratio, int32_t energy)
{
    const int32_t weight = recoveries->mean != 0 ? pvid_at_most(energy >> 9, 256) : 1024;
    recoveries->mean = (int16_t)pvid_limited(recoveries->mean + ((ratio - recoveries->mean) * weight >> 10));
}

static void pvid_add_level(pvid_recoveries *recoveries, uint16_t day, int32_t level)
{
    if (recoveries->count != 0) {
        const int32_t steps = pvid_min(recoveries->steps + 1, 32), change = level - recoveries->levels[0];
        const int32_t step = pvid_min(pvid_max(change, -change), PVID_HISTORY_LEAST_RECOVERY);
        recoveries->steps = (uint8_t)steps;
        recoveries->scatter =
            (int16_t)pvid_limited((recoveries->scatter * (steps - 1) + step + steps / 2) / steps);
    }
    /* volatile keeps the compiler from linking memmove */
    for (size_t k = PVID_AFTER + PVID_BEFORE - 1; k > 0; k--) {
        ((volatile int16_t *)recoveries->levels)[k] = recoveries->levels[k - 1];
    }
    for (size_t k = PVID_AFTER - 1; k > 0; k--) {
        ((volatile uint16_t *)recoveries->days)[k] = recoveries->days[k - 1];
    }
    recoveries->levels[0] = (int16_t)level;
    recoveries->days[0] = day;
    recoveries->count = (uint8_t)pvid_min(recoveries->count + 1, PVID_AFTER + PVID_BEFORE);
}

int pvid_watch_recovery(pvid_recoveries *recoveries, uint16_t day, int32_t level, int32_t energy)
{
    if (recoveries->start_s != 0) {
        const int32_t sunk = pvid_limited(recoveries->clean - level);
        recoveries->lost = pvid_plus(recoveries->lost, pvid_at_most(energy >> 4, UINT16_MAX) * sunk >> 10);
    }
    if (energy < PVID_HISTORY_LEAST_RECOVERY_ENERGY) {
        return 0;
    }
    pvid_add_level(recoveries, day, level);
    if (recoveries->count < PVID_AFTER + PVID_BEFORE) {
        return 0;
    }
    const int16_t *earlier = recoveries->levels + PVID_AFTER;
    const int32_t now = pvid_present_level(recoveries),
                  before = pvid_ranked(earlier, PVID_BEFORE, PVID_BEFORE / 2);
    const int32_t apart =
        pvid_ranked(recoveries->levels, PVID_AFTER, 0) - pvid_ranked(earlier, PVID_BEFORE, PVID_BEFORE - 2);
    const int32_t least =
        pvid_max(PVID_HISTORY_LEAST_RECOVERY, PVID_HISTORY_RECOVERY_SCATTERS * recoveries->scatter);
    if (now - before < least || 2 * apart < least) {
        return 0;
    }
    const uint32_t start_s = recoveries->days[PVID_AFTER - 1] * PVID_DAY_S;
    recoveries->gain = (int16_t)pvid_part_of(now - before, before);
    recoveries->start_s = start_s ? start_s : 1;
    recoveries->clean = (int16_t)now;
    recoveries->lost = 0;
    recoveries->count = PVID_AFTER;
    return 1;
}
