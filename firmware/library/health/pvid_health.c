/* From evidence to the verdict: debouncing, blind time, and the measured power. */
#include "pvid_evidence.h"

#define PVID_MOST_COUNT PVID_BIT(24)

/* The brackets name the inline function, and not its macro. */
int32_t pvid_shared_clamp(int32_t x, int32_t low, int32_t high)
{
    return (pvid_clamp)(x, low, high);
}

int32_t pvid_shared_limited(int32_t x)
{
    return (pvid_limited)(x);
}

int32_t pvid_ranked(const int16_t *values, size_t count, size_t rank)
{
    int32_t found = INT16_MIN;
    for (size_t k = 0; k < count; k++) {
        size_t below = 0;
        for (size_t other = 0; other < count; other++) {
            below += values[other] < values[k];
        }
        found = below <= rank ? pvid_max(found, values[k]) : found;
    }
    return found;
}

int pvid_is_problem(unsigned verdict)
{
    return (verdict & PVID_ALL_FAULTS & ~(unsigned)PVID_VERDICT_UNABLE_TO_JUDGE) != 0;
}

/* ---- Debouncing ---- */

static int pvid_factor_of(pvid_fault fault)
{
    return fault == PVID_FAULT_CURRENT ? PVID_OF_CURRENT : PVID_OF_VOLTAGE;
}

void pvid_set_fault(pvid_health *health, pvid_fault fault, int stands)
{
    health->counts[fault] = health->day_counts[fault] = 0;
    if (pvid_stands(health, fault) == stands) {
        return;
    }
    health->faults ^= (uint16_t)(1u << fault);
    health->old_faults &= health->faults;
    pvid_share *share = &health->shares[pvid_factor_of(fault)];
    if (fault <= PVID_FAULT_MISMATCH && share->recent_weight != 0) { /* the module has changed */
        share->measured = share->recent;
        share->weight = share->recent_weight;
    }
}

/* Gives the count after this ballot. */
static int32_t pvid_count(pvid_health *health, pvid_fault fault, int32_t count, pvid_ballot ballot,
                          int32_t weight, int32_t needed)
{
    const int stands = pvid_stands(health, fault);
    const int is_against = ballot == (stands ? PVID_WELL_UNDER : PVID_OVER);
    count = pvid_at_most(count, PVID_MOST_COUNT);
    if (!is_against) {
        return stands && ballot == PVID_NEAR_LIMIT ? count : pvid_max(count - weight, 0);
    }
    if (count + weight < needed) {
        return count + weight;
    }
    pvid_set_fault(health, fault, !stands);
    return 0;
}

void pvid_debounce(pvid_health *health, pvid_fault fault, pvid_ballot ballot, int32_t weight, int32_t needed)
{
    health->counts[fault] = pvid_count(health, fault, health->counts[fault], ballot, weight, needed);
}

void pvid_debounce_day(pvid_health *health, pvid_fault fault, pvid_ballot ballot, int32_t weight)
{
    health->day_counts[fault] = (uint8_t)(pvid_count(health, fault, health->day_counts[fault], ballot, weight,
                                                     PVID_HEALTH_DAYS_NEEDED) &
                                          0xFF);
}

/* ---- Blind time ---- */

void pvid_count_blind_time(pvid_health *health, pvid_outcome outcome, int is_lit, int32_t passed_s,
                           int32_t needed_s, int32_t clear_s)
{
    const int stands = pvid_stands(health, PVID_FAULT_BLIND);
    const int is_judged = outcome == PVID_OUTCOME_JUDGED || outcome == PVID_OUTCOME_LOW_VOLTAGE ||
                          outcome == PVID_OUTCOME_STEPPED;
    /* These count neither way. A sensor that reads light at night gives no_output, and that is no sight. */
    const int is_explained = outcome == PVID_OUTCOME_SHADED ||
                             (outcome == PVID_OUTCOME_NO_OUTPUT && pvid_stands(health, PVID_FAULT_NO_OUTPUT));
    const int is_idle =
        !is_lit && (outcome == PVID_OUTCOME_NO_READING || outcome == PVID_OUTCOME_OFF_MAXIMUM);
    for (int factor = 0; factor < 2 && is_lit; factor++) {
        pvid_share *share = &health->shares[factor];
        share->unseen_s = pvid_at_most(share->unseen_s, PVID_HEALTH_BLIND_S) + passed_s;
    }
    if (is_judged) {
        pvid_debounce(health, PVID_FAULT_BLIND, PVID_WELL_UNDER,
                      stands ? passed_s : PVID_HEALTH_JUDGED_WEIGHT * passed_s, clear_s);
    } else if (!is_explained && !(stands && outcome == PVID_OUTCOME_LOW_LIGHT)) {
        const int32_t divisor = outcome == PVID_OUTCOME_LOW_LIGHT ? PVID_HEALTH_DIM_DIVISOR
                                : is_idle                         ? PVID_HEALTH_SILENT_DIVISOR
                                : outcome == PVID_OUTCOME_SNOW    ? PVID_HEALTH_SNOW_DIVISOR
                                                                  : 1;
        pvid_debounce(health, PVID_FAULT_BLIND, PVID_OVER, passed_s / divisor, needed_s);
    }
}

/* ---- The measured power ---- */

/* A mean in Q26 of values from -1 to 1 takes one more, with this part of the whole weight. */
static int32_t pvid_mean_with(int32_t mean, int32_t value, int32_t weight, int32_t total)
{
    mean = PVID_CLAMP_BITS(mean, 27);
    return pvid_signed((uint32_t)mean + (uint32_t)((value - mean) / total) * (uint32_t)weight);
}

static int32_t pvid_less_one(int32_t share)
{
    return (pvid_clamp(share, 0, 2 * PVID_Q14) - PVID_Q14) * PVID_BIT(12);
}

static int32_t pvid_share_of(int32_t mean)
{
    return PVID_Q14 + (PVID_CLAMP_BITS(mean, 26) >> 12);
}

static int pvid_is_in_question(const pvid_health *health, int factor)
{
    const int32_t *counts = health->counts;
    const uint8_t *day_counts = health->day_counts;
    return factor == PVID_OF_CURRENT ? counts[PVID_FAULT_CURRENT] || day_counts[PVID_FAULT_CURRENT]
                                     : counts[PVID_FAULT_SERIES] || counts[PVID_FAULT_SHUNT] ||
                                           counts[PVID_FAULT_MISMATCH] || day_counts[PVID_FAULT_SERIES] ||
                                           day_counts[PVID_FAULT_SHUNT] || day_counts[PVID_FAULT_MISMATCH];
}

void pvid_measure_share(pvid_health *health, int factor, int32_t measured, int32_t baseline, int32_t weight)
{
    pvid_share *share = &health->shares[factor];
    const int32_t total = pvid_at_most(share->weight, PVID_HEALTH_MOST_WEIGHT) + weight;
    const int32_t recent_total =
        (pvid_is_in_question(health, factor) ? pvid_at_most(share->recent_weight, PVID_HEALTH_MOST_WEIGHT)
                                             : 0) +
        weight;
    share->measured = pvid_mean_with(share->measured, pvid_less_one(measured), weight, total);
    share->baseline = pvid_mean_with(share->baseline, pvid_less_one(baseline), weight, total);
    share->recent = pvid_mean_with(share->recent, pvid_less_one(measured), weight, recent_total);
    share->weight = (int16_t)total;
    share->recent_weight = (int16_t)recent_total;
    share->unseen_s = 0;
}

/* Of two shares from 0 to 2. */
static int32_t pvid_product(int32_t a, int32_t b)
{
    return pvid_min(a * b >> 14, INT16_MAX);
}

static int32_t pvid_measured_power(const pvid_health *health)
{
    return pvid_product(pvid_share_of(health->shares[0].measured), pvid_share_of(health->shares[1].measured));
}

int32_t pvid_baseline_voltage(const pvid_health *health)
{
    return pvid_share_of(health->shares[PVID_OF_VOLTAGE].baseline);
}

int32_t pvid_baseline_power(const pvid_health *health)
{
    return pvid_product(pvid_share_of(health->shares[0].baseline), pvid_share_of(health->shares[1].baseline));
}

void pvid_judge_start(pvid_health *health, pvid_fault fault, int32_t volts_now, int32_t margin)
{
    /* The module was poor in its baseline, and is no better now. */
    const pvid_share *voltage = &health->shares[PVID_OF_VOLTAGE];
    const int32_t power =
        pvid_product(pvid_baseline_power(health), pvid_max(pvid_measured_power(health), PVID_Q14));
    const int32_t volts =
        pvid_product(pvid_share_of(voltage->baseline), pvid_max(pvid_share_of(voltage->measured), PVID_Q14));
    const int32_t least =
        fault == PVID_FAULT_NEIGHBOURS ? PVID_HEALTH_NEIGHBOURS_SHARE : PVID_HEALTH_NAMEPLATE_SHARE;
    const int32_t spare =
        pvid_min(power - least, pvid_max(volts, volts_now) + margin - PVID_HEALTH_NAMEPLATE_VOLTAGE);
    pvid_debounce(health, fault,
                  spare < 0                              ? PVID_OVER
                  : spare < PVID_HEALTH_SHARE_HYSTERESIS ? PVID_NEAR_LIMIT
                                                         : PVID_WELL_UNDER,
                  1, PVID_HEALTH_POOR_COUNT);
}

static int32_t pvid_health_share(const pvid_health *health)
{
    return pvid_product(pvid_measured_power(health),
                        (health->faults & PVID_POOR_FROM_THE_START) ? pvid_baseline_power(health) : PVID_Q14);
}

int32_t pvid_loss(const pvid_health *health)
{
    return (health->faults & PVID_LOSSES) ? pvid_max(PVID_Q14 - pvid_health_share(health), 0) : 0;
}

void pvid_inherit(pvid_health *health, unsigned faults, int32_t loss)
{
    pvid_share *share =
        &health->shares[faults & PVID_VERDICT_LOW_CURRENT ? PVID_OF_CURRENT : PVID_OF_VOLTAGE];
    const int is_of_baseline = (faults & PVID_LOSSES & ~(unsigned)PVID_POOR_FROM_THE_START) == 0;
    pvid_clear_bytes(health, sizeof *health);
    health->faults = health->saved_verdict = (uint16_t)(faults & PVID_ALL_FAULTS);
    *(is_of_baseline ? &share->baseline : &share->measured) = pvid_less_one(PVID_Q14 - loss);
    if (!is_of_baseline) { /* With a weight, so that one dim point does not replace it. It is not yet seen. */
        share->weight = PVID_HEALTH_MOST_WEIGHT / 32;
        share->unseen_s = PVID_HEALTH_BLIND_S;
    }
}

static int pvid_is_seen(const pvid_health *health, int factor, pvid_fault sensor)
{
    const pvid_share *share = &health->shares[factor];
    return share->weight != 0 && share->unseen_s < PVID_HEALTH_BLIND_S && !pvid_stands(health, sensor);
}

void pvid_complete_status(const pvid_health *health, pvid_module_status *status)
{
    const int has_voltage = pvid_is_seen(health, PVID_OF_VOLTAGE, PVID_FAULT_THERMOMETER),
              has_current = pvid_is_seen(health, PVID_OF_CURRENT, PVID_FAULT_LIGHT_SENSOR);
    const int is_blind = (status->verdict & PVID_VERDICT_UNABLE_TO_JUDGE) != 0;
    status->is_problem = pvid_is_problem((unsigned)status->verdict);
    status->judgeable = is_blind ? 0
                                 : PVID_VERDICT_MISMATCH | PVID_VERDICT_NO_OUTPUT |
                                       has_voltage * PVID_VERDICT_SERIES_RESISTANCE |
                                       has_current * PVID_VERDICT_LOW_CURRENT;
    status->health_ppm = status->nameplate_ppm = PVID_UNKNOWN;
    status->shaded_hours = 0;
    if (status->verdict & PVID_VERDICT_NO_OUTPUT) {
        status->health_ppm = status->nameplate_ppm = 0;
    } else if (has_voltage && has_current && !is_blind) {
        status->health_ppm =
            status->loss_ppm > 0 ? PVID_MILLION - status->loss_ppm : pvid_ppm_of(pvid_health_share(health));
        status->nameplate_ppm =
            pvid_ppm_of(pvid_product(pvid_measured_power(health), pvid_baseline_power(health)));
    }
}
