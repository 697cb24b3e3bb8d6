/* Days as evidence, and shade that returns at the same hours. */
#include "pvid_evidence.h"

#define PVID_MOST_ENERGY PVID_BIT(30)

typedef char pvid_day_values_fit[sizeof((pvid_trend *)0)->values == 2 * PVID_HEALTH_DAY_VALUES ? 1 : -1];

/* ---- Shade ---- */

static int pvid_count_bits(uint32_t bits)
{
    uint32_t count = 0;
    for (int hour = 0; hour < 24; hour++) {
        count += bits >> hour & 1;
    }
    return (int)(count & 31);
}

static void pvid_end_hour(pvid_days *days)
{
    if (days->hour_points != 0 && days->hour < 24) {
        const uint32_t bit = UINT32_C(1) << days->hour;
        days->seen_hours |= bit;
        days->weak_hours |= 8 * days->hour_weak_points >= days->hour_points ? bit : 0;
        days->very_weak_hours |= 2 * days->hour_weak_points >= days->hour_points ? bit : 0;
    }
    days->hour_points = days->hour_weak_points = 0;
}

void pvid_note_hour(pvid_days *days, int hour, int is_weak)
{
    if (hour != days->hour) {
        pvid_end_hour(days);
        days->hour = (uint8_t)hour;
    }
    if (days->hour_points < UINT8_MAX && days->hour_weak_points < UINT8_MAX) {
        days->hour_points++;
        days->hour_weak_points = (uint8_t)(days->hour_weak_points + (is_weak != 0));
    }
}

int pvid_is_shaded(const pvid_days *days, int hour)
{
    return hour < 24 && days->shade_scores[hour] >= PVID_HEALTH_SHADED_SCORE;
}

int pvid_shade_explains(const pvid_days *days, int hour)
{
    if (!pvid_is_shaded(days, hour)) {
        return 0;
    }
    for (int other = 0; other < 24 && days->very_weak_hours == days->seen_hours; other++) {
        if (days->seen_hours >> other & 1 && !pvid_is_shaded(days, other)) {
            return 0;
        }
    }
    return 1;
}

/* A day that is weak at most hours shows a fault, and no shade. */
static void pvid_score_hours(pvid_days *days)
{
    pvid_end_hour(days);
    const int is_shade = 3 * pvid_count_bits(days->very_weak_hours) <= 2 * pvid_count_bits(days->seen_hours);
    for (int hour = 0; hour < 24; hour++) {
        const int32_t change = !(days->seen_hours >> hour & 1)     ? 0
                               : !is_shade                         ? -PVID_HEALTH_SHADED_SCORE
                               : days->very_weak_hours >> hour & 1 ? PVID_HEALTH_SHADED_SCORE
                               : days->weak_hours >> hour & 1      ? PVID_HEALTH_SHADED_SCORE - 1
                                                                   : -1;
        days->shade_scores[hour] =
            (uint8_t)pvid_clamp(days->shade_scores[hour] + change, 0, PVID_HEALTH_MOST_SHADE_SCORE);
    }
    days->seen_hours = days->weak_hours = days->very_weak_hours = 0;
}

static int32_t pvid_energy_with(int32_t energy, int32_t more)
{
    return pvid_at_most(energy, PVID_MOST_ENERGY - 1) + pvid_clamp(more, 0, PVID_MOST_ENERGY);
}

void pvid_add_energy(pvid_days *days, int32_t expected, int32_t gathered)
{
    days->expected = pvid_energy_with(days->expected, expected >> 4);
    days->gathered = pvid_energy_with(days->gathered, gathered >> 4);
}

void pvid_shade_status(const pvid_days *days, pvid_module_status *status)
{
    for (int hour = 0; hour < 24; hour++) {
        status->shaded_hours |= pvid_is_shaded(days, hour) ? PVID_BIT(hour) : 0;
    }
}

/* ---- The trend of one quantity ---- */

static int16_t pvid_smoothed(int32_t mean, int32_t value)
{
    return (int16_t)((15 * mean + pvid_limited(value) + 8) >> 4);
}

void pvid_add_to_day(pvid_days *days, int factor, int32_t shortfall, int32_t usual, int32_t limit)
{
    pvid_trend *trend = &days->trends[factor];
    const int is_first = trend->limit == 0;
    trend->limit = pvid_smoothed(is_first ? pvid_limited(limit) : trend->limit, limit);
    if (trend->days == 0) { /* a fault may stand already, from a bare memory */
        trend->first = trend->level = pvid_smoothed(is_first ? pvid_limited(usual) : trend->level, usual);
    }
    if (trend->offered == 0) {
        if (trend->count >= PVID_HEALTH_DAY_VALUES) {
            trend->count = PVID_HEALTH_DAY_VALUES / 2;
            trend->stride_bits = (uint8_t)pvid_min(trend->stride_bits + 1, 8);
            for (int k = 0; k < PVID_HEALTH_DAY_VALUES / 2; k++) {
                trend->values[k] = trend->values[2 * k];
            }
        }
        trend->values[trend->count++] = (int16_t)pvid_limited(shortfall);
    }
    trend->offered = (uint8_t)((trend->offered + 1) & ((1 << pvid_min(trend->stride_bits, 8)) - 1));
}

/* How far the level has moved since the first days, as far as a season or a refixed sensor can explain. */
static int32_t pvid_drift_of(const pvid_trend *trend)
{
    const int32_t limit = trend->limit;
    const int32_t season = pvid_min(PVID_HEALTH_SEASON_SCATTERS * trend->scatter, PVID_HEALTH_MOST_SEASON);
    return pvid_max(pvid_min((int32_t)trend->level - trend->first, season), -limit * 3 / 2);
}

pvid_ballot pvid_weigh_point(const pvid_days *days, const pvid_health *health, int factor, int32_t fall,
                             int32_t limit, int32_t widest)
{
    const pvid_trend *trend = &days->trends[factor];
    const int32_t change = fall - pvid_drift_of(trend);
    const int32_t wide = pvid_max(pvid_min(PVID_HEALTH_POINT_SCATTERS * trend->scatter, widest), limit);
    /* Only whole days can tell that a fault has gone which is smaller than the scatter of the points. */
    const int can_tell = wide == limit || health->shares[factor].measured >> 12 <= -2 * wide;
    return change > wide ? PVID_OVER : 2 * change <= limit && can_tell ? PVID_WELL_UNDER : PVID_NEAR_LIMIT;
}

static void pvid_follow_day(pvid_trend *trend, int32_t value)
{
    const int32_t days = pvid_min(trend->days + 1, PVID_HEALTH_SCATTER_DAYS);
    int32_t change = value - trend->level;
    if (days > 1) {
        change = pvid_max(pvid_min(change, trend->limit), -trend->limit);
        const int32_t sum = trend->scatter * (days - 2) + (int32_t)pvid_magnitude(change);
        trend->scatter = (int16_t)pvid_limited((sum + days / 2 - 1) / (days - 1));
    }
    trend->level = (int16_t)pvid_limited(trend->level + change / pvid_min(days, PVID_HEALTH_FOLLOW_DAYS));
    if (days <= PVID_HEALTH_BASELINE_DAYS) {
        trend->first = trend->level;
    }
    trend->days = (uint8_t)days;
}

static void pvid_judge_day(pvid_trend *trend, pvid_health *health, int factor, int is_behind)
{
    const pvid_fault fault = factor == PVID_OF_VOLTAGE ? PVID_FAULT_SERIES : PVID_FAULT_CURRENT;
    const size_t count = (size_t)pvid_min(trend->count, PVID_HEALTH_DAY_VALUES);
    if (count < PVID_HEALTH_LEAST_DAY_VALUES) {
        return;
    }
    /* Some hours of shade do not move the voltage's upper quartile. Clouds move the current either way. */
    const int32_t value = pvid_ranked(trend->values, count, count / (factor == PVID_OF_VOLTAGE ? 4 : 2));
    const int32_t change = value - trend->first - pvid_drift_of(trend);
    const int32_t limit = pvid_max(trend->limit, PVID_HEALTH_DAY_SCATTERS * trend->scatter);
    const pvid_ballot ballot = !is_behind || 3 * change <= trend->limit ? PVID_WELL_UNDER
                               : change > limit                         ? PVID_OVER
                                                                        : PVID_NEAR_LIMIT;
    const int stood = pvid_stands(health, fault);
    trend->count = trend->offered = trend->stride_bits = 0;
    pvid_debounce_day(health, fault, ballot,
                      !is_behind || 2 * change > 3 * limit ? PVID_HEALTH_PLAIN_DAY : PVID_HEALTH_DAY);
    if (!stood && ballot != PVID_OVER) {
        pvid_follow_day(trend, value);
    }
}

/* ---- The end of a day ---- */

static void pvid_end_day(pvid_days *days, pvid_health *health, int among_neighbours)
{
    const int is_behind =
        !among_neighbours || days->gathered < pvid_mul(days->expected, PVID_Q14 - PVID_HEALTH_BEHIND, 14);
    for (int factor = 0; factor < 2; factor++) {
        pvid_share *share = &health->shares[factor];
        pvid_judge_day(&days->trends[factor], health, factor, is_behind);
        share->weight = (int16_t)(pvid_max(share->weight, 0) - (pvid_max(share->weight, 0) >> 2));
    }
    pvid_score_hours(days);
    days->open_s = days->expected = days->gathered = 0;
    days->ended = (uint8_t)pvid_min(days->ended + 1, UINT8_MAX);
    health->old_faults = health->faults;
    health->has_learned = 1;
}

int pvid_pass_time(pvid_days *days, pvid_health *health, int32_t passed_s, int is_lit, int among_neighbours)
{
    const int32_t open_s = pvid_at_most(days->open_s, PVID_HEALTH_DAY_S);
    const int32_t later_s = open_s + pvid_min(passed_s, PVID_HEALTH_DAY_S);
    const int has_ended = open_s != 0 && later_s > PVID_HEALTH_DAY_S;
    if (has_ended) {
        pvid_end_day(days, health, among_neighbours);
    }
    days->open_s = open_s != 0 && !has_ended ? later_s : is_lit;
    return has_ended;
}
