/* The rate of ageing: the median of each day's change from a year before. */
#include "pvid_readings.h"

#define PVID_YEAR INT32_C(365)
#define PVID_MOST_CHANGES PVID_BIT(15)

typedef char pvid_bins_fit[sizeof((pvid_ageing *)0)->counts == 2 * PVID_HISTORY_BINS ? 1 : -1];

/* Where a bin starts. They are 0.05 % wide at 0, and end at 29 %. */
static int32_t pvid_edge(int32_t bin)
{
    const int32_t k = bin - PVID_HISTORY_BINS / 2, cube = k * k * k;
    return 8 * k + cube / 64 + cube * k * k / 16384;
}

/* In quarters of Q14. `doubt` becomes how far off it can be for lying in a bin. */
static int32_t pvid_quantile(const pvid_ageing *ageing, int32_t half_ranks, int32_t *doubt)
{
    for (int32_t bin = 0; bin < PVID_HISTORY_BINS; bin++) {
        const int32_t count = ageing->counts[bin];
        if (half_ranks <= 2 * count && count != 0) {
            const int32_t edge = pvid_edge(bin), width = pvid_clamp(pvid_edge(bin + 1) - edge, 0, 1024);
            *doubt = pvid_min(2 * width * count / pvid_max(ageing->changes, 1), 2 * width);
            return 4 * edge + pvid_min(2 * width * half_ranks / count, 4 * width);
        }
        half_ranks = pvid_max(half_ranks - 2 * count, 0);
    }
    return *doubt = 0;
}

static uint32_t pvid_block_square(const pvid_ageing *ageing)
{
    return (uint32_t)((int32_t)ageing->block_sum * ageing->block_sum);
}

static void pvid_count_change(pvid_ageing *ageing, int32_t change)
{
    int32_t bin = 0, doubt;
    if (ageing->changes >= PVID_MOST_CHANGES) {
        return;
    }
    if (ageing->days >= ageing->block_end) {
        ageing->block_squares += pvid_block_square(ageing);
        ageing->block_sum = 0;
        ageing->block_end = (uint16_t)pvid_min(ageing->days + PVID_HISTORY_BLOCK_DAYS, UINT16_MAX);
        ageing->blocks++;
    }
    const int32_t side = 4 * change > pvid_quantile(ageing, ageing->changes, &doubt) ? 1 : -1;
    ageing->block_sum = (int16_t)pvid_limited(ageing->block_sum + side);
    while (bin < PVID_HISTORY_BINS - 1 && change >= pvid_edge(bin + 1)) {
        bin++;
    }
    ageing->counts[bin]++;
    ageing->changes++;
}

void pvid_add_index(pvid_ageing *ageing, uint16_t day, int32_t index, uint8_t sensors)
{
    const int32_t code = (index - PVID_HISTORY_LEAST_INDEX) / PVID_HISTORY_INDEX_STEP;
    int32_t passed = ageing->days ? (int32_t)day - ageing->newest_day : 1, place = ageing->place % PVID_YEAR;
    if (code <= 0 || code >= 255 || (passed >= -PVID_HISTORY_MOST_SET_BACK_DAYS && passed <= 0)) {
        return;
    }
    if (passed < 0 || passed > PVID_YEAR || sensors != ageing->sensors) {
        pvid_clear_bytes(ageing->year, sizeof ageing->year);
        passed = pvid_clamp(passed, 1, PVID_YEAR);
    }
    for (int32_t skipped = 1; skipped < passed; skipped++) {
        ageing->year[(place + skipped) % PVID_YEAR] = 0;
    }
    place = (place + passed) % PVID_YEAR;
    ageing->place = (uint16_t)place;
    ageing->newest_day = day;
    ageing->sensors = sensors;
    ageing->days = (uint16_t)pvid_min(ageing->days + passed, UINT16_MAX);
    /* The steps start elsewhere on each day, so that the rounding moves no median. */
    const int32_t lowest = PVID_HISTORY_LEAST_INDEX - place * 39 % PVID_HISTORY_INDEX_STEP;
    const int32_t before = ageing->year[place];
    if (before != 0) {
        pvid_count_change(ageing,
                          index - (lowest + before * PVID_HISTORY_INDEX_STEP + PVID_HISTORY_INDEX_STEP / 2));
    } else if (ageing->changes == 0 && ageing->first_days < PVID_YEAR) {
        ageing->first_sum += (uint32_t)index;
        ageing->first_days++;
    }
    ageing->year[place] = (uint8_t)((index - lowest) / PVID_HISTORY_INDEX_STEP & 0xFF);
}

/* Twice the ranks from the median to either end of the interval. */
static int32_t pvid_spread(const pvid_ageing *ageing)
{
    const uint32_t summed = ageing->block_squares + pvid_block_square(ageing);
    int32_t squares = pvid_max(pvid_at_most(pvid_signed(summed), PVID_BIT(26)), ageing->changes), root = 0;
    /* Student's t for few blocks. A day that is high by chance raises one change and lowers the next year's.
     */
    squares = 4 * squares + squares * 10 / pvid_max((int32_t)ageing->blocks - 1, 1);
    squares = squares / 2 + squares / 2 / pvid_max((ageing->days - PVID_YEAR / 2) / PVID_YEAR, 1);
    for (int bit = 14; bit >= 0; bit--) {
        const int32_t tried = (root | PVID_BIT(bit)) & INT16_MAX;
        root = tried * tried <= squares ? tried : root;
    }
    return root;
}

static int32_t pvid_rate_ppm(int32_t change, int32_t level)
{
    return 4 * (pvid_limited(change) * 62500 / level);
}

void pvid_summarise_ageing(const pvid_ageing *ageing, pvid_history_summary *summary)
{
    const int32_t changes = ageing->changes;
    summary->days_compared = changes;
    summary->rate_ppm = summary->rate_low_ppm = summary->rate_high_ppm = PVID_UNKNOWN;
    if (ageing->days < PVID_HISTORY_RATE_DAYS || changes < PVID_HISTORY_RATE_CHANGES) {
        return;
    }
    const int32_t spread = pvid_min(pvid_spread(ageing), changes);
    const int32_t level =
        pvid_max(pvid_signed(ageing->first_sum) / pvid_max(ageing->first_days, 1), PVID_HISTORY_LEAST_INDEX);
    int32_t doubt, unused;
    summary->rate_ppm = pvid_rate_ppm(pvid_quantile(ageing, changes, &doubt), level);
    summary->rate_low_ppm = pvid_rate_ppm(pvid_quantile(ageing, changes - spread, &unused) - doubt, level);
    summary->rate_high_ppm = pvid_rate_ppm(pvid_quantile(ageing, changes + spread, &unused) + doubt, level);
}
