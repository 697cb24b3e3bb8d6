/* Hours that are weak beside the rest of their day, on day after day, and what they cost. */
#include "pvid_readings.h"

void pvid_add_hour(pvid_shade *shade, size_t hour, int32_t gathered, int32_t model)
{
    const int32_t halves = pvid_at_most(model >> (PVID_HISTORY_WEIGHT_BITS - 1), 2 * UINT8_MAX);
    const int32_t weight = (halves + 1) / 2;
    shade->ratios[hour] = (int16_t)pvid_part_of(gathered, model);
    shade->weights[hour] = (uint8_t)(weight >= PVID_HISTORY_LEAST_WEIGHT ? weight : 0);
}

static int32_t pvid_weight_up_to(const pvid_shade *shade, int32_t ratio)
{
    uint16_t sum = 0;
    for (int hour = 0; hour < 24; hour++) {
        sum = (uint16_t)(sum + (shade->ratios[hour] <= ratio ? shade->weights[hour] : 0));
    }
    return sum;
}

int32_t pvid_lit_energy(const pvid_shade *shade)
{
    return pvid_weight_up_to(shade, INT16_MAX) << PVID_HISTORY_WEIGHT_BITS;
}

int32_t pvid_mean_ratio(const pvid_shade *shade)
{
    int32_t sum = 0;
    for (int hour = 0; hour < 24; hour++) {
        sum = pvid_plus(sum, (int32_t)shade->ratios[hour] * shade->weights[hour]);
    }
    return pvid_at_most(sum / pvid_max(pvid_weight_up_to(shade, INT16_MAX), 1), INT16_MAX);
}

int32_t pvid_usual_ratio(const pvid_shade *shade)
{
    const int32_t whole = pvid_weight_up_to(shade, INT16_MAX);
    int32_t usual = INT16_MAX;
    for (int hour = 0; hour < 24; hour++) {
        const int32_t ratio = shade->ratios[hour];
        if (shade->weights[hour] != 0 && ratio < usual && 8 * pvid_weight_up_to(shade, ratio) >= 5 * whole) {
            usual = pvid_max(ratio, 0);
        }
    }
    return whole ? usual : 0;
}

static void pvid_add_cost(pvid_shade *shade, int hour, int32_t cost)
{
    if (shade->costs[hour] + cost > UINT16_MAX) {
        for (int each = 0; each < 24; each++) {
            shade->costs[each] /= 2;
        }
    }
    shade->costs[hour] = (uint16_t)(shade->costs[hour] + cost);
}

int32_t pvid_score_day(pvid_shade *shade, int32_t usual)
{
    const int bits = 14 - PVID_HISTORY_WEIGHT_BITS;
    const int32_t least =
        (pvid_weight_up_to(shade, INT16_MAX) * usual >> bits) * PVID_HISTORY_LEAST_SHADE >> 14;
    int32_t total = 0;
    for (int hour = 0; hour < 24; hour++) {
        const int32_t ratio = shade->ratios[hour], cost = shade->weights[hour] * (usual - ratio) >> bits;
        const int is_weak = cost > least && ratio < usual * (PVID_Q14 - PVID_HISTORY_WEAK) >> 14;
        const int32_t score = pvid_clamp(shade->scores[hour] + (is_weak ? PVID_HISTORY_WEAK_SCORE : -1), 0,
                                         PVID_HISTORY_MOST_SCORE);
        shade->scores[hour] = (uint8_t)score;
        if (is_weak && score >= PVID_HISTORY_SUSPECT_SCORE) {
            total = pvid_plus(total, cost);
        }
        if (is_weak && score >= PVID_HISTORY_SHADED_SCORE) {
            pvid_add_cost(shade, hour, cost >> 6);
        }
    }
    return total;
}

int32_t pvid_highest_score(const pvid_shade *shade)
{
    int32_t highest = 0;
    for (int hour = 0; hour < 24; hour++) {
        highest = pvid_max(highest, shade->scores[hour]);
    }
    return highest;
}

int32_t pvid_costly_hours(const pvid_shade *shade)
{
    int32_t most = 0, hours = 0;
    for (int hour = 0; hour < 24; hour++) {
        most = pvid_max(most, shade->costs[hour]);
    }
    for (int hour = 0; hour < 24; hour++) {
        hours |= shade->costs[hour] > most / 8 ? PVID_BIT(hour) : 0;
    }
    return hours;
}
