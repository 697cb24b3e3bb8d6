/* A history behind pvid_call: years of made-up readings in one call, so that its bits can be checked. */
#include "pvid_call.h"
#include "pvid_readings.h"

typedef struct {
    pvid_reading first;
    int32_t moving;         /* the faults whose evidence speaks against the verdict */
    int32_t measured;       /* as a pvid_share has it */
    int32_t days, readings; /* on each, an hour apart */
    int32_t shaded;         /* a bit for each reading that lacks a third of its power */
    int32_t noise, drift;   /* of the power, from day to day: at most so much, and so many 256ths */
} pvid_history_step;

static void pvid_digest_entries(const pvid_history *history, int are_open, int32_t *count, int32_t *digest)
{
    union {
        pvid_entry entry;
        int32_t words[PVID_WORDS_IN(pvid_entry)];
    } found;
    for (size_t n = 0; are_open ? pvid_history_open(history, n, &found.entry)
                                : pvid_history_ended(history, n, &found.entry);
         n++) {
        *count = pvid_plus(*count, 1);
        *digest = pvid_digest(*digest, found.words, PVID_WORDS_IN(pvid_entry));
    }
}

static void pvid_take_days(pvid_history *history, const pvid_history_step *step, int32_t *result)
{
    pvid_health health;
    pvid_reading reading;
    pvid_clear_bytes(&health, sizeof health);
    pvid_copy_bytes(&reading, &step->first, sizeof reading);
    health.faults = (uint16_t)((uint32_t)step->first.verdict & PVID_ALL_FAULTS);
    health.shares[PVID_OF_VOLTAGE].measured = step->measured;
    for (int fault = 0; fault < PVID_VERDICT_BITS; fault++) {
        health.counts[fault] = step->moving >> fault & 1;
    }
    for (int32_t day = 0; day < pvid_clamp(step->days, 1, 400); day++) {
        const int32_t noise = pvid_limited(step->noise) * (day * day * 97 % 256 - 128) >> 7;
        const int32_t power =
            pvid_clamp(pvid_limited(step->first.power) + noise + (pvid_limited(step->drift) * day >> 8), 0,
                       PVID_HISTORY_MOST_POWER);
        for (int32_t k = 0; k < pvid_clamp(step->readings, 1, 24); k++) {
            reading.time_s = step->first.time_s + (uint32_t)day * PVID_DAY_S + (uint32_t)k * PVID_HOUR_S;
            if (step->first.power != PVID_UNKNOWN) {
                reading.power = step->shaded >> k & 1 ? power * 2 / 3 : power;
            }
            pvid_add_reading(history, &health, &reading);
            pvid_digest_entries(history, 0, &result[0], &result[2]);
        }
    }
}

pvid_status pvid_history_series(const int32_t *words, size_t count, int32_t *result)
{
    pvid_history history;
    pvid_history_summary summary;
    pvid_clear_bytes(&history, sizeof history);
    pvid_clear(result, 5 * sizeof *result);
    for (; count >= PVID_WORDS_IN(pvid_history_step);
         count -= PVID_WORDS_IN(pvid_history_step), words += PVID_WORDS_IN(pvid_history_step)) {
        pvid_take_days(&history, (const pvid_history_step *)(const void *)words, result);
        pvid_digest_entries(&history, 1, &result[0], &result[2]);
        pvid_history_summarise(&history, &summary);
        result[1] = summary.rate_ppm;
        result[3] = pvid_digest(result[3], (const int32_t *)(const void *)&summary, PVID_WORDS_IN(summary));
        const int32_t restored =
            (int32_t)pvid_history_restore(&history, 0, pvid_history_record(&history, 0), sizeof history);
        result[4] = pvid_digest(result[4], &restored, 1);
        result[4] =
            pvid_digest(result[4], (const int32_t *)(const void *)&history.stamp, PVID_WORDS_IN(pvid_stamp));
    }
    return PVID_OK;
}
