/* Like modules as each other's sensors. */
#include "pvid_service.h"

/* One moment of one group of like modules. */
typedef struct {
    const pvid_service_model *model;
    const pvid_sample *samples;
    pvid_track_state *const *states; /* or NULL if all are alike */
    size_t count;
    int group;
    int32_t highest_v; /* of a neighbour */
    size_t usable;
    /* The two middle powers of all, which may be the same. Each module's neighbours have one of them as
     * theirs. */
    int32_t middle[2];
    size_t first[2];      /* the first place with each */
    size_t implied_by[2]; /* the places whose conditions are known, or `count` */
    pvid_conditions implied[2];
} pvid_array;

static void pvid_start_array(pvid_array *array, const pvid_service_model *model, const pvid_sample *samples,
                             pvid_track_state *const *states, size_t count)
{
    array->model = model;
    array->samples = samples;
    array->states = states;
    array->count = array->first[0] = array->first[1] = array->implied_by[0] = array->implied_by[1] = count;
    array->group = 0;
    array->usable = 0;
    array->highest_v = array->middle[0] = array->middle[1] = 0;
    array->implied[0].irradiance_uw = array->implied[0].temperature_uc = PVID_UNKNOWN;
    array->implied[1] = array->implied[0];
}

/* The voltage or the power of a member; or -1 if it is off its maximum or out of range. */
static int32_t pvid_neighbour(const pvid_array *array, size_t k, int of_power)
{
    const pvid_sample *sample = &array->samples[k];
    if ((sample->hints & PVID_HINT_OFF_MAXIMUM) || sample->v_uv == PVID_UNKNOWN ||
        sample->i_ua == PVID_UNKNOWN || (array->states != NULL && array->states[k]->group != array->group)) {
        return -1;
    }
    const int32_t v = pvid_q26_of(sample->v_uv, array->model->v_oc_uv),
                  i = pvid_q26_of(sample->i_ua, array->model->i_sc_ua);
    if (v > array->highest_v || i > PVID_SERVICE_MAX_CURRENT) {
        return -1;
    }
    return of_power ? pvid_q26_times(v, i) : v;
}

static size_t pvid_count_below(const pvid_array *array, int of_power, int32_t value)
{
    size_t below = 0;
    for (size_t k = 0; k < array->count; k++) {
        const int32_t other = pvid_neighbour(array, k, of_power);
        below += other >= 0 && other < value;
    }
    return below;
}

/* The highest value that at most `rank` of them lie below, or -1. Each that is tried narrows the range of the
 * next, so values in no order take about 2 ln(count) passes. */
static int32_t pvid_of_rank(const pvid_array *array, int of_power, size_t rank)
{
    int32_t found = -1, too_high = INT32_MAX;
    for (size_t k = 0; k < array->count; k++) {
        const int32_t value = pvid_neighbour(array, k, of_power);
        if (value > found && value < too_high) {
            *(pvid_count_below(array, of_power, value) <= rank ? &found : &too_high) = value;
        }
    }
    return found;
}

/* The first place but these two that has this power, or with -1 any power; or `count`. */
static size_t pvid_place_of(const pvid_array *array, int32_t power, size_t own, size_t taken)
{
    size_t k = 0;
    for (; k < array->count; k++) {
        const int32_t found = k == own || k == taken ? -1 : pvid_neighbour(array, k, 1);
        if (found >= 0 && (found == power || power < 0)) {
            break;
        }
    }
    return k;
}

/* Medians are upper ones, since a fault lowers the power. */
static void pvid_rank_group(pvid_array *array, int group)
{
    array->group = group;
    array->highest_v = PVID_SERVICE_MAX_VOLTAGE;
    const int32_t v = pvid_of_rank(array, 0, pvid_count_below(array, 0, INT32_MAX) / 2);
    array->highest_v =
        pvid_min(pvid_q26_times(pvid_at_most(v, PVID_SERVICE_MAX_VOLTAGE), PVID_SERVICE_OVER_MEDIAN_VOLTAGE),
                 PVID_SERVICE_MAX_VOLTAGE);
    array->usable = pvid_count_below(array, 1, INT32_MAX);
    for (size_t k = 0; k < 2; k++) {
        array->middle[k] = pvid_of_rank(array, 1, (array->usable > 0 ? (array->usable - 1) / 2 : 0) + k);
        array->first[k] = pvid_place_of(array, array->middle[k], array->count, array->count);
        array->implied_by[k] = array->count;
    }
}

/* Of two neighbours the better is the middle one. But if it is far ahead of this module and the other is
 * level with it, then it is the odd one of the three, as one of another tilt is in some seasons. */
static size_t pvid_outvote(const pvid_array *array, size_t place, size_t best)
{
    const size_t other = pvid_place_of(array, -1, place, best);
    if (best >= array->count || other >= array->count) {
        return best;
    }
    const pvid_sample *sample = &array->samples[place];
    const int32_t own = pvid_q26_times(pvid_q26_of(sample->v_uv, array->model->v_oc_uv),
                                       pvid_q26_of(sample->i_ua, array->model->i_sc_ua));
    const int32_t most = pvid_neighbour(array, best, 1);
    const int is_level = pvid_magnitude(pvid_neighbour(array, other, 1) - own) <
                         (uint32_t)pvid_q26_times(own, PVID_SERVICE_LEVEL);
    return is_level && most > pvid_q26_times(own, PVID_SERVICE_FAR_AHEAD) && most < 3 * own ? other : best;
}

/* The conditions under which the model has this point. */
static void pvid_imply_conditions(const pvid_service_model *model, const pvid_sample *neighbour,
                                  pvid_conditions *result)
{
    result->temperature_uc = PVID_UNKNOWN;
    const int32_t v = pvid_q26_of(neighbour->v_uv, model->v_oc_uv),
                  i = pvid_q26_of(neighbour->i_ua, model->i_sc_ua);
    int32_t light = i;
    if (i >= PVID_SERVICE_LEAST_OUTPUT) {
        /* Vmp is nearly linear in the temperature, so one slope serves for every step. */
        pvid_maximum at;
        pvid_find_maximum(model, PVID_UNIT + PVID_UNIT / 8, i, PVID_UNKNOWN, &at);
        const int32_t when_warm = at.v;
        pvid_find_maximum(model, PVID_UNIT, i, PVID_UNKNOWN, &at);
        const int32_t fall = at.v - when_warm;
        for (int step = 0; step < PVID_SERVICE_MODEL_STEPS; step++) {
            const int32_t warmer = at.temperature + pvid_q26_div(pvid_q26_halved(at.v - v, 3), fall);
            pvid_find_maximum(
                model, pvid_clamp(warmer, PVID_SERVICE_NEIGHBOUR_COLDEST, PVID_SERVICE_NEIGHBOUR_HOTTEST), i,
                PVID_UNKNOWN, &at);
        }
        light = at.light;
        if (at.temperature > PVID_SERVICE_NEIGHBOUR_COLDEST &&
            at.temperature < PVID_SERVICE_NEIGHBOUR_HOTTEST) {
            result->temperature_uc = pvid_uc_of_temperature(at.temperature);
        }
    }
    result->irradiance_uw = pvid_uw_of_light(light);
}

/* The sample of one member, with the conditions of the other one whose power is their median. */
static void pvid_beside_neighbour(pvid_array *array, size_t own, pvid_sample *result)
{
    const pvid_sample given = array->samples[own];
    const int32_t power = pvid_neighbour(array, own, 1);
    const int is_upper = power < 0 ? array->usable % 2 == 0 : power <= array->middle[0];
    size_t place = array->first[is_upper];
    if (place == own) {
        place = pvid_place_of(array, array->middle[is_upper], own, own);
    }
    if (array->usable == 2u + (power >= 0)) {
        place = pvid_outvote(array, own, place);
    }
    pvid_sample found = {given.v_uv,   given.i_ua,
                         PVID_UNKNOWN, PVID_UNKNOWN,
                         given.time_s, (given.hints & PVID_HINT_OFF_MAXIMUM) | PVID_HINT_FROM_NEIGHBOURS};
    if (place < array->count) {
        if (place != array->implied_by[is_upper]) {
            array->implied_by[is_upper] = place;
            pvid_imply_conditions(array->model, &array->samples[place], &array->implied[is_upper]);
        }
        found.irradiance_uw = array->implied[is_upper].irradiance_uw;
        found.temperature_uc = array->implied[is_upper].temperature_uc;
    }
    *result = found;
}

void pvid_among_neighbours(const pvid_service_model *model, const pvid_sample *samples, size_t count,
                           size_t own, pvid_sample *result)
{
    pvid_array array;
    pvid_start_array(&array, model, samples, NULL, count);
    pvid_rank_group(&array, 0);
    pvid_beside_neighbour(&array, own, result);
}

/* ---- Modules that face another way ---- */

/* A profile sums the current in sunshine by the hour, with the day's last hour in its first, and then that
 * under an overcast sky. */
#define PVID_OVERCAST 23

static int32_t pvid_peak_of(const pvid_track_state *state)
{
    int32_t peak = 0;
    for (int hour = 0; hour < PVID_OVERCAST; hour++) {
        peak = pvid_max(peak, state->profile[hour]);
    }
    return peak;
}

/* The difference of two sums over their mean, which is nearly the logarithm of their ratio. */
static int32_t pvid_ratio_in(const pvid_track_state *a, const pvid_track_state *b, int bin)
{
    const int32_t of_a = a->profile[bin], of_b = b->profile[bin];
    return pvid_limited((of_a - of_b) * 2 * PVID_Q14 / pvid_max(of_a + of_b, 1));
}

/* Like modules keep one ratio of their currents: through the day, but for some hours of shade, and under any
 * sky. Another azimuth shows in the first, and another tilt in the second. */
static int pvid_are_alike(const pvid_track_state *a, const pvid_track_state *b)
{
    const int32_t peak_a = pvid_peak_of(a), peak_b = pvid_peak_of(b);
    int16_t ratios[PVID_OVERCAST];
    size_t count = 0;
    /*@ loop unroll 23; */
    for (int hour = 0; hour < PVID_OVERCAST; hour++) {
        ratios[hour] = 0;
        if (a->profile[hour] > peak_a / 5 || b->profile[hour] > peak_b / 5) {
            ratios[count++] = (int16_t)pvid_ratio_in(a, b, hour);
        }
    }
    if (peak_a == 0 || peak_b == 0 || count < 4) {
        return 1;
    }
    const int32_t spread =
        pvid_ranked(ratios, count, count - 1 - count / 4) - pvid_ranked(ratios, count, count / 4);
    const int32_t by_sky =
        pvid_min(a->profile[PVID_OVERCAST], b->profile[PVID_OVERCAST]) < PVID_SERVICE_LEAST_OVERCAST
            ? 0
            : pvid_ratio_in(a, b, PVID_OVERCAST) - pvid_ranked(ratios, count, count / 2);
    return spread <= pvid_q14_of(PVID_SERVICE_UNLIKE_SPREAD) &&
           pvid_magnitude(by_sky) <= (uint32_t)pvid_q14_of(PVID_SERVICE_UNLIKE_BY_SKY);
}

/* A module that has changed stays among those beside which that was seen. */
static int pvid_has_changed(const pvid_track_state *state)
{
    return pvid_is_problem(state->memory.faults & ~(unsigned)PVID_VERDICT_BELOW_NEIGHBOURS) ||
           state->health.counts[PVID_FAULT_CURRENT] >= PVID_SERVICE_FAULT_POINTS / 3 ||
           state->health.day_counts[PVID_FAULT_CURRENT] != 0 ||
           (state->days.ended > 1 && (state->health.counts[PVID_FAULT_BLIND] > PVID_HEALTH_BLIND_S / 8 ||
                                      pvid_stands(&state->health, PVID_FAULT_BLIND)));
}

static int pvid_is_settled(const pvid_track_state *state)
{
    return state->days.ended > PVID_SERVICE_GROUPING_DAYS || pvid_has_changed(state);
}

/* The group of the first like module that has its place, or else the first group that none of those has. */
static int pvid_group_for(pvid_track_state *const *states, size_t count, size_t own)
{
    uint32_t taken = 0;
    for (size_t k = 0; k < count; k++) {
        if (k != own && (k < own || pvid_is_settled(states[k]))) {
            if (pvid_are_alike(states[own], states[k])) {
                return states[k]->group;
            }
            taken |= pvid_has_changed(states[k]) ? 0 : UINT32_C(1) << (states[k]->group & 31);
        }
    }
    int group = 0;
    while (group < 31 && taken >> group & 1) {
        group++;
    }
    return group;
}

static void pvid_regroup(pvid_track_state *const *states, size_t count)
{
    int has_changed = 0;
    for (size_t k = 0; k < count; k++) {
        const uint8_t group =
            (uint8_t)(pvid_is_settled(states[k]) ? states[k]->group : pvid_group_for(states, count, k));
        has_changed |= group != states[k]->group;
        if (group != states[k]->group) {
            states[k]->group = group;
            pvid_set_fault(&states[k]->health, PVID_FAULT_NEIGHBOURS, 0);
            pvid_write_memory(states[k]);
        }
    }
    for (size_t k = 0; k < count; k++) {
        size_t alike = 0;
        for (size_t other = 0; other < count && alike < 2; other++) {
            alike += states[other]->group == states[k]->group;
        }
        states[k]->group_flags =
            alike == 1 && (has_changed || pvid_track_is_alone(states[k])) ? PVID_SERVICE_IS_ALONE : 0;
        if (has_changed) { /* what it has learned may be from an unlike neighbour */
            pvid_restart_baseline(states[k]);
        }
    }
}

/* All profiles must be of the same moments. So a newcomer starts them again, and this gives whether every
 * module has a reading. */
static int pvid_keep_profiles(pvid_track_state *const *states, const pvid_sample *samples, size_t count)
{
    int32_t has_newcomer = 0, flags = 0, heard = 0, roof_size = 0;
    for (size_t k = 0; k < count; k++) {
        has_newcomer |= states[k]->last_time_s == PVID_UNKNOWN;
        flags |= states[k]->group_flags;
        heard = pvid_min((heard & UINT8_MAX) +
                             (samples[k].v_uv != PVID_UNKNOWN && samples[k].i_ua != PVID_UNKNOWN),
                         UINT8_MAX);
        roof_size = pvid_max(roof_size, states[k]->roof_size);
    }
    for (size_t k = 0; k < count; k++) {
        states[k]->roof_size = (uint8_t)pvid_max(roof_size, heard);
        if (has_newcomer || heard > roof_size) {
            pvid_clear_bytes(states[k]->profile, sizeof states[k]->profile);
        }
    }
    if ((flags & PVID_SERVICE_SHOULD_REGROUP) && heard >= roof_size && heard > 1) {
        pvid_regroup(states, count);
    }
    return heard >= roof_size;
}

/* Where this moment counts in the profiles, or -1. */
static int pvid_profile_bin(const pvid_array *array)
{
    const int hour = pvid_hour_of(array->samples[0].time_s);
    const pvid_track_state *first = array->states[0];
    int32_t most = 0;
    for (size_t k = 0; k < array->count; k++) {
        most = pvid_max(most, pvid_q26_of(array->samples[k].i_ua, array->model->i_sc_ua));
    }
    if (hour == PVID_NO_HOUR || most > PVID_SERVICE_MAX_CURRENT || most < PVID_SERVICE_OVERCAST_FROM) {
        return -1;
    }
    const int bin = hour % PVID_OVERCAST, is_midday = first->profile[bin] > pvid_peak_of(first) / 2;
    return most >= PVID_SERVICE_SUNSHINE                  ? bin
           : is_midday && most < PVID_SERVICE_OVERCAST_TO ? PVID_OVERCAST
                                                          : -1;
}

/* The next that has a member, or more than any. */
static int pvid_group_after(pvid_track_state *const *states, size_t count, int before)
{
    int next = UINT8_MAX + 1;
    for (size_t k = 0; k < count; k++) {
        next = states[k]->group > before && states[k]->group < next ? states[k]->group : next;
    }
    return next;
}

void pvid_track_together(pvid_track_state *const *states, const pvid_service_model *model,
                         const pvid_sample *samples, size_t count, pvid_track_report *reports)
{
    pvid_array array;
    pvid_start_array(&array, model, samples, states, count);
    for (size_t k = 0; k < count; k++) {
        pvid_read_memory(states[k]);
    }
    int bin = pvid_keep_profiles(states, samples, count) && count > 1 ? pvid_profile_bin(&array) : -1;
    for (int group = pvid_group_after(states, count, -1); group <= UINT8_MAX;
         group = pvid_group_after(states, count, group)) {
        pvid_rank_group(&array, group);
        for (size_t k = 0; k < count; k++) {
            if (states[k]->group == group) {
                pvid_sample sample;
                pvid_beside_neighbour(&array, k, &sample);
                pvid_track(states[k], model, &sample, &reports[k]);
                bin = reports[k].outcome == PVID_OUTCOME_TOO_SOON ? -1 : bin;
            }
        }
    }
    for (size_t k = 0; k < count && bin >= 0; k++) {
        const int32_t sum = states[k]->profile[bin] + (pvid_q26_of(samples[k].i_ua, model->i_sc_ua) >> 18);
        states[k]->profile[bin] = (uint16_t)pvid_clamp(sum, 0, UINT16_MAX);
    }
}

int pvid_track_is_alone(const pvid_track_state *state)
{
    return (state->group_flags & PVID_SERVICE_IS_ALONE) != 0;
}
