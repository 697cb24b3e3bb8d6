/* What a point in service is evidence of. */
#include "pvid_service.h"

/* A point beside the baseline. */
typedef struct {
    int32_t terms[2][PVID_TERMS];
    int has[2];          /* whether the sensors give this factor of the power, */
    int32_t usual[2];    /* its baseline over the datasheet, */
    int32_t measured[2]; /* and the point over that baseline */
    int32_t usual_v;     /* the voltage of the baseline */
    int32_t present_v;   /* and that of the present estimate */
    int32_t share;       /* the light that the module uses, over the sensor's */
    int32_t over_model;  /* its power over that of the datasheet's model */
    int32_t change;      /* of the current since the point before, as a share of it */
} pvid_compared;

static int32_t pvid_least_current(const pvid_tracked *point)
{
    return pvid_at_most(point->state->least_current, PVID_UNIT);
}

static int pvid_may_be_snow(const pvid_tracked *point)
{
    return !point->among_neighbours && point->has_temperature &&
           point->model.temperature < PVID_SERVICE_SNOW_TEMPERATURE;
}

/* Until a day has ended, it is not known which neighbours are alike. */
static int pvid_may_be_unlike(const pvid_tracked *point)
{
    return point->among_neighbours && point->hour != PVID_NO_HOUR && point->state->days.ended == 0;
}

/* Gives PVID_OUTCOME_JUDGED if there is any output. */
static pvid_outcome pvid_check_output(const pvid_tracked *point)
{
    pvid_track_state *state = point->state;
    pvid_health *health = &state->health;
    const int32_t needed = PVID_SERVICE_LONGEST_NIGHT_S;
    const int32_t light = pvid_may_be_unlike(point) ? 0 : point->light;
    const int32_t least =
        pvid_max(pvid_q26_times(light, PVID_SERVICE_NO_OUTPUT_SHARE), PVID_SERVICE_LEAST_OUTPUT);
    if (point->i >= least && point->v >= PVID_SERVICE_NO_OUTPUT_SHARE) {
        pvid_debounce(health, PVID_FAULT_NO_OUTPUT, PVID_WELL_UNDER, needed / 4, needed);
        return PVID_OUTCOME_JUDGED;
    }
    if (point->light < pvid_least_current(point)) {
        pvid_debounce(health, PVID_FAULT_NO_OUTPUT, PVID_OVER, point->step_s < 0 ? 0 : point->passed_s,
                      needed);
        return pvid_stands(health, PVID_FAULT_NO_OUTPUT) ? PVID_OUTCOME_NO_OUTPUT : PVID_OUTCOME_LOW_LIGHT;
    }
    if (pvid_may_be_snow(point)) {
        health->counts[PVID_FAULT_NO_OUTPUT] = 0;
        return PVID_OUTCOME_SNOW;
    }
    /* With a voltage, the module may be in deep shade or waiting for its load. */
    const int has_voltage = 2 * point->v > PVID_UNIT,
              is_waiting = has_voltage && state->limited_points >= PVID_SERVICE_TAPER_POINTS;
    pvid_note_hour(&state->days, point->hour, 1);
    if (pvid_shade_explains(&state->days, point->hour) && !pvid_stands(health, PVID_FAULT_NO_OUTPUT)) {
        if (has_voltage && point->i < PVID_SERVICE_LEAST_OUTPUT) {
            return PVID_OUTCOME_OFF_MAXIMUM;
        }
        return PVID_OUTCOME_SHADED;
    }
    const int32_t passed_s =
        pvid_clamp(point->passed_s, has_voltage ? 0 : PVID_SERVICE_OUTAGE_S / 12, PVID_SERVICE_OUTAGE_S / 3);
    pvid_debounce(health, PVID_FAULT_NO_OUTPUT, PVID_OVER,
                  passed_s * (needed / (is_waiting ? PVID_SERVICE_FULL_BATTERY_S : PVID_SERVICE_OUTAGE_S)),
                  needed);
    return is_waiting && !pvid_stands(health, PVID_FAULT_NO_OUTPUT) ? PVID_OUTCOME_OFF_MAXIMUM
                                                                    : PVID_OUTCOME_NO_OUTPUT;
}

/* ---- A load that does not take the maximum ---- */

static int32_t pvid_voltage_if(const pvid_tracked *point, int32_t temperature)
{
    pvid_maximum at;
    pvid_find_maximum(point->module, temperature, point->i, PVID_UNKNOWN, &at);
    return at.v;
}

/* Whether the voltage is above the datasheet's, or above what was learned by more than twice its error. */
static int pvid_is_too_high(const pvid_tracked *point, const pvid_compared *compared)
{
    const pvid_regression *voltage = &point->state->memory.voltage;
    const int32_t v = point->v - point->margin;
    if (v > point->model.v + PVID_SERVICE_OVER_DATASHEET) {
        return 1;
    }
    const int32_t excess = v - pvid_max(compared->usual_v, compared->present_v) - PVID_SERVICE_OVER_LEARNED;
    if (excess <= 0) { /* as for most points, which spares them the error */
        return 0;
    }
    const int32_t error = pvid_as_noise(voltage->noise) +
                          pvid_q26_sqrt(pvid_variance_of(voltage, compared->terms[PVID_OF_VOLTAGE]));
    return excess > pvid_q26_halved(2 * error, PVID_VOLTAGE_BITS);
}

/* With no thermometer: whether a weak point lies above the recent voltage. */
static int pvid_has_risen(const pvid_tracked *point, int is_weak)
{
    const int32_t recent = pvid_clamp(point->state->recent_residual, -PVID_UNIT, PVID_UNIT);
    const int32_t excess = point->v - point->model.v - recent;
    const int has_risen = is_weak && excess > PVID_SERVICE_OVER_RECENT;
    point->state->recent_residual =
        pvid_clamp(recent + pvid_q26_halved(excess, has_risen ? 6 : 2), -PVID_UNIT, PVID_UNIT);
    return has_risen;
}

/* Two limited points in a row with one power show where an inverter clips. Points at that power are clipped
 * even where their voltage does not show it, until one lies well above it. */
static int pvid_is_clipped(const pvid_tracked *point, int is_limited)
{
    pvid_track_state *state = point->state;
    const int32_t power = pvid_q26_times(point->v, point->i);
    const int32_t band = pvid_q26_times(power, PVID_SERVICE_CEILING_BAND);
    const int32_t last = pvid_at_most(state->limited_power, PVID_LARGEST);
    int32_t ceiling = pvid_at_most(state->ceiling, PVID_LARGEST);
    if (is_limited && 4 * pvid_magnitude(power - last) < (uint32_t)band) {
        ceiling = power;
    } else if (power > ceiling + 2 * band) {
        ceiling = 0;
    }
    state->limited_power = is_limited ? power : 0;
    state->ceiling = ceiling;
    return ceiling != 0 && power >= ceiling - band;
}

/* ---- Beside the baseline ---- */

static void pvid_compare(const pvid_tracked *point, pvid_compared *compared)
{
    const pvid_track_memory *memory = &point->state->memory;
    compared->has[PVID_OF_VOLTAGE] = point->has_temperature;
    compared->has[PVID_OF_CURRENT] = point->has_light;
    int32_t *terms = compared->terms[PVID_OF_VOLTAGE];
    compared->usual[PVID_OF_VOLTAGE] = compared->usual[PVID_OF_CURRENT] = PVID_UNIT;
    compared->usual_v = compared->present_v = point->model.v;
    pvid_voltage_terms(&point->model, terms);
    if (point->among_neighbours) {
        /* They share the coefficient, and their noise would pass for a change in it. */
        terms[PVID_TERM_BETA] = 0;
    }
    if (point->has_temperature) {
        compared->usual_v += pvid_learned_voltage(memory->voltage.baseline, terms);
        compared->usual[PVID_OF_VOLTAGE] = pvid_q26_div(compared->usual_v, point->model.v);
    }
    compared->measured[PVID_OF_VOLTAGE] = pvid_q26_div(point->v, compared->usual_v);
    compared->share = compared->measured[PVID_OF_CURRENT] = PVID_UNIT;
    pvid_current_terms(point->light, point->model.temperature, compared->terms[PVID_OF_CURRENT]);
    if (point->has_light) {
        compared->share = pvid_q26_div(point->model.light, point->light);
        compared->usual[PVID_OF_CURRENT] +=
            pvid_learned_gain(memory->current.baseline, compared->terms[PVID_OF_CURRENT]);
        compared->measured[PVID_OF_CURRENT] = pvid_q26_div(compared->share, compared->usual[PVID_OF_CURRENT]);
    }
    compared->over_model = pvid_q26_mul(
        compared->share, pvid_q26_mul(compared->measured[PVID_OF_VOLTAGE], compared->usual[PVID_OF_VOLTAGE]));
}

/* What the point says of series_resistance or of low_current. */
typedef struct {
    int32_t shortfall, usual_shortfall, day_limit; /* as pvid_add_to_day takes them */
    pvid_ballot ballot;
    int has_ballot;
} pvid_weighed;

static void pvid_weigh_voltage(const pvid_tracked *point, const pvid_compared *compared,
                               pvid_weighed *weighed)
{
    const pvid_track_state *state = point->state;
    const int32_t ohms = pvid_limited(state->series_limit) + pvid_q14_of(PVID_SERVICE_SERIES_MARGIN);
    const int32_t current = pvid_q14_of(point->i);
    const int32_t limit = (ohms * current >> 14) + pvid_q14_of(point->margin);
    const int32_t fall = pvid_q14_of(compared->usual_v - point->v);
    weighed->shortfall = pvid_q14_of(point->model.v - point->v);
    weighed->usual_shortfall = weighed->shortfall - fall;
    weighed->day_limit = limit;
    weighed->ballot = pvid_weigh_point(&state->days, &state->health, PVID_OF_VOLTAGE, fall, limit,
                                       limit + (point->hour != PVID_NO_HOUR) *
                                                   pvid_q14_of(PVID_SERVICE_WIDEST_SERIES_MARGIN));
    /* Once days find what comes slowly, a point must be low beside the present estimate too, whose shape has
     * followed the seasons. */
    if (weighed->ballot == PVID_OVER &&
        state->days.trends[PVID_OF_VOLTAGE].days >= PVID_HEALTH_BASELINE_DAYS &&
        !pvid_stands(&state->health, PVID_FAULT_SERIES) &&
        pvid_q14_of(compared->present_v - point->v) <= limit) {
        weighed->ballot = PVID_NEAR_LIMIT;
    }
    weighed->has_ballot = 1;
}

static void pvid_weigh_current(const pvid_tracked *point, const pvid_compared *compared,
                               pvid_weighed *weighed)
{
    const pvid_track_state *state = point->state;
    const int neighbours = point->among_neighbours;
    const int32_t given = pvid_limited(state->current_limit);
    const int32_t limit = neighbours ? given * 4 / 5 : given + pvid_q14_of(PVID_SERVICE_CURRENT_MARGIN);
    const int is_clear = neighbours || (point->light >= PVID_SERVICE_CLEAR_LIGHT &&
                                        compared->change <= PVID_SERVICE_CLEAR_CHANGE);
    const int32_t scatter =
        pvid_q26_halved(4 * pvid_as_noise(state->memory.current.noise), PVID_CURRENT_BITS);
    const int32_t margin = is_clear ? 0 : pvid_min(scatter, PVID_SERVICE_CLOUD_MARGIN);
    const int stands = pvid_stands(&state->health, PVID_FAULT_CURRENT);
    const int32_t fall = pvid_q14_of(PVID_UNIT - compared->measured[PVID_OF_CURRENT]);
    weighed->shortfall = pvid_q14_of(PVID_UNIT - compared->share);
    weighed->usual_shortfall = pvid_q14_of(PVID_UNIT - compared->usual[PVID_OF_CURRENT]);
    weighed->day_limit = neighbours ? limit : given;
    weighed->ballot = pvid_weigh_point(&state->days, &state->health, PVID_OF_CURRENT,
                                       fall + (stands ? pvid_q14_of(margin) / 2 : -pvid_q14_of(margin)),
                                       limit, neighbours ? 3 * limit : limit);
    weighed->has_ballot = point->light >= PVID_SERVICE_DIM_LIGHT || 2 * margin < PVID_SERVICE_CLOUD_MARGIN;
}

static void pvid_learn_point(const pvid_tracked *point, const pvid_compared *compared, int factor)
{
    static const int32_t drifts[2][PVID_TERMS] = {PVID_SERVICE_VOLTAGE_DRIFTS, PVID_SERVICE_CURRENT_DRIFTS};
    pvid_track_state *state = point->state;
    const int of_voltage = factor == PVID_OF_VOLTAGE;
    const pvid_fault fault = of_voltage ? PVID_FAULT_SERIES : PVID_FAULT_CURRENT;
    pvid_regression *regression = of_voltage ? &state->memory.voltage : &state->memory.current;
    const int is_old = state->last_time_s == PVID_UNKNOWN
                           ? regression->points == PVID_SERVICE_FREEZE_POINTS
                           : state->memory.age_s == PVID_SERVICE_FREEZE_AFTER_S;
    if (is_old && regression->points >= PVID_SERVICE_BASELINE_POINTS) {
        regression->is_frozen = 1;
    }
    /* Nothing is learned while a fault builds up, so that it is not learned as normal. */
    if (pvid_stands(&state->health, fault) ||
        (state->health.counts[fault] == 0 && state->health.day_counts[fault] == 0)) {
        const int32_t value =
            of_voltage
                ? PVID_SERVICE_VOLTAGE_SCALE *
                      pvid_clamp(point->v - point->model.v, -PVID_UNIT / 4, PVID_UNIT / 4)
                : PVID_SERVICE_CURRENT_SCALE * pvid_clamp(compared->share - PVID_UNIT, -PVID_UNIT, PVID_UNIT);
        pvid_regression_learn(regression, compared->terms[factor], value, drifts[factor]);
    }
}

void pvid_follow_verdict(pvid_track_state *state)
{
    const unsigned changed = state->health.faults ^ state->memory.faults;
    state->memory.faults = state->health.faults;
    if (changed & PVID_VERDICT_SERIES_RESISTANCE) {
        state->memory.voltage.is_frozen = 1;
        pvid_inflate_variance(&state->memory.voltage, PVID_TERM_R_S);
    }
    if (changed & PVID_VERDICT_LOW_CURRENT) {
        state->memory.current.is_frozen = 1;
        pvid_inflate_variance(&state->memory.current, PVID_TERM_I_L);
    }
}

static void pvid_measure(const pvid_tracked *point, const pvid_compared *compared, int factor)
{
    pvid_measure_share(&point->state->health, factor, pvid_q14_of(compared->measured[factor]),
                       pvid_q14_of(compared->usual[factor]),
                       pvid_clamp((point->has_light ? point->light : point->i) >> 23, 1, 16));
}

/* A point that comes long after the one before counts for more among neighbours. */
static int32_t pvid_weight_of(const pvid_tracked *point)
{
    return point->among_neighbours ? pvid_clamp(point->step_s / PVID_SERVICE_NEIGHBOUR_SPACING_S, 1, 3) : 1;
}

/* A modelled temperature is wrong for an hour or so when the wind drops, however many points that has. */
static int32_t pvid_points_needed(const pvid_tracked *point, int factor)
{
    return factor == PVID_OF_VOLTAGE && point->margin == PVID_SERVICE_MODELLED_TEMPERATURE_MARGIN
               ? pvid_max(PVID_SERVICE_MODELLED_FAULT_S / pvid_max(point->passed_s, 1),
                          PVID_SERVICE_FAULT_POINTS)
               : PVID_SERVICE_FAULT_POINTS;
}

/* Whether the hours before have brought half of the evidence for a fault. */
static int pvid_is_half_named(const pvid_track_state *state)
{
    const int32_t *counts = state->health.counts;
    return (state->health.faults & PVID_LOSSES) == 0 &&
           (pvid_max(counts[PVID_FAULT_SERIES], counts[PVID_FAULT_CURRENT]) >=
                PVID_SERVICE_FAULT_POINTS / 2 ||
            counts[PVID_FAULT_MISMATCH] > state->mismatch_points / 2);
}

/* Gives whether a weak point is in an hour that is shaded on other days. */
static int pvid_blames_shade(const pvid_tracked *point, int is_weak)
{
    pvid_days *days = &point->state->days;
    pvid_note_hour(days, point->hour, is_weak);
    return is_weak && pvid_shade_explains(days, point->hour) && !pvid_is_half_named(point->state);
}

/* Once a fault has outlasted a day, only what is well below that may be shade. */
static int pvid_may_be_shade(const pvid_tracked *point, const pvid_compared *compared, int factor,
                             const pvid_weighed *weighed)
{
    const pvid_health *health = &point->state->health;
    const unsigned fault =
        factor == PVID_OF_VOLTAGE ? PVID_VERDICT_SERIES_RESISTANCE : PVID_VERDICT_LOW_CURRENT;
    return weighed->ballot == PVID_OVER &&
           (!(health->old_faults & fault) ||
            pvid_q14_of(compared->measured[factor]) <
                PVID_Q14 + pvid_q14_of(health->shares[factor].measured) - pvid_q14_of(PVID_SERVICE_WEAK));
}

static pvid_outcome pvid_judge_steady_point(const pvid_tracked *point, pvid_compared *compared)
{
    pvid_track_state *state = point->state;
    pvid_health *health = &state->health;
    const int is_behind =
        !point->among_neighbours || pvid_q14_of(compared->over_model) < PVID_Q14 - PVID_HEALTH_BEHIND;
    pvid_weighed weighed[2];
    int is_weak = 0;
    compared->has[PVID_OF_VOLTAGE] &= point->i >= pvid_least_current(point);
    compared->has[PVID_OF_CURRENT] &= point->light >= pvid_least_current(point);
    for (int factor = 0; factor < 2; factor++) {
        weighed[factor].shortfall = weighed[factor].usual_shortfall = weighed[factor].day_limit = 0;
        weighed[factor].ballot = PVID_NEAR_LIMIT;
        weighed[factor].has_ballot = 0;
        if (compared->has[factor] && pvid_has_baseline(point, factor) && !pvid_may_be_unlike(point)) {
            if (factor == PVID_OF_VOLTAGE) {
                pvid_weigh_voltage(point, compared, &weighed[factor]);
            } else {
                pvid_weigh_current(point, compared, &weighed[factor]);
            }
            if (weighed[factor].ballot == PVID_OVER && !is_behind) {
                weighed[factor].ballot = PVID_NEAR_LIMIT;
            }
            is_weak |=
                weighed[factor].has_ballot && pvid_may_be_shade(point, compared, factor, &weighed[factor]);
        }
    }
    if (pvid_blames_shade(point, is_weak)) {
        return PVID_OUTCOME_SHADED;
    }
    const int is_open_sky = !pvid_is_shaded(&state->days, point->hour);
    for (int factor = 0; factor < 2; factor++) {
        if (weighed[factor].has_ballot) {
            pvid_measure(point, compared, factor);
            pvid_debounce(health, factor == PVID_OF_VOLTAGE ? PVID_FAULT_SERIES : PVID_FAULT_CURRENT,
                          weighed[factor].ballot, pvid_weight_of(point), pvid_points_needed(point, factor));
            if (is_open_sky && compared->change <= PVID_SERVICE_CLEAR_CHANGE &&
                (factor == PVID_OF_VOLTAGE ? point->i : point->light) >= PVID_SERVICE_DAY_CURRENT) {
                pvid_add_to_day(&state->days, factor, weighed[factor].shortfall,
                                weighed[factor].usual_shortfall, weighed[factor].day_limit);
            }
        }
    }
    if (weighed[0].has_ballot || weighed[1].has_ballot) {
        pvid_judge_start(health, point->among_neighbours ? PVID_FAULT_NEIGHBOURS : PVID_FAULT_NAMEPLATE,
                         pvid_q14_of(pvid_q26_mul(compared->measured[0], compared->usual[0])),
                         pvid_q14_of(point->margin));
    }
    pvid_follow_verdict(state);
    for (int factor = 0; factor < 2; factor++) {
        if (compared->has[factor] && is_open_sky) {
            pvid_learn_point(point, compared, factor);
        }
    }
    /* A modelled temperature is wrong for hours at a time, as the wind changes. */
    const int is_spread = state->memory.age_s >= PVID_SERVICE_SPREAD_S &&
                          point->margin < PVID_SERVICE_MODELLED_TEMPERATURE_MARGIN;
    const int32_t judged = pvid_min(state->memory.judged, PVID_SERVICE_BASELINE_POINTS) + 1;
    state->memory.judged =
        (uint16_t)(judged >= (is_spread ? PVID_SERVICE_SPREAD_POINTS : PVID_SERVICE_BASELINE_POINTS)
                       ? PVID_SERVICE_BASELINE_POINTS
                       : judged);
    health->has_learned = 1;
    return PVID_OUTCOME_JUDGED;
}

static pvid_outcome pvid_judge_lit_point(const pvid_tracked *point, pvid_compared *compared)
{
    pvid_track_state *state = point->state;
    if (point->among_neighbours && compared->over_model > PVID_SERVICE_AHEAD_OF_NEIGHBOURS) {
        compared->has[PVID_OF_VOLTAGE] = compared->has[PVID_OF_CURRENT] = 0;
    }
    const int has_thermometer = compared->has[PVID_OF_VOLTAGE];
    const int is_weak = compared->measured[PVID_OF_CURRENT] < PVID_UNIT - PVID_SERVICE_WEAK;
    int is_lost, is_limited;
    if (has_thermometer) {
        compared->present_v = point->model.v + pvid_learned_voltage(state->memory.voltage.present,
                                                                    compared->terms[PVID_OF_VOLTAGE]);
        is_lost = point->v <
                  pvid_q26_mul(pvid_min(compared->usual_v, compared->present_v), PVID_SERVICE_LOST_VOLTAGE);
        is_limited = pvid_is_too_high(point, compared);
    } else {
        is_lost = point->v < pvid_voltage_if(point, PVID_SERVICE_HOTTEST);
        is_limited =
            compared->has[PVID_OF_CURRENT] &&
            point->v > pvid_voltage_if(point, PVID_SERVICE_COLDEST_IN_SUN) + PVID_SERVICE_OVER_DATASHEET;
    }
    const int is_impossible =
        is_limited && !point->among_neighbours &&
        point->v - point->margin > point->model.v + PVID_SERVICE_OVER_DATASHEET &&
        (point->has_light ? compared->over_model > PVID_UNIT + PVID_SERVICE_OVER_MAXIMUM + point->margin
                          : point->v > point->model.v + PVID_SERVICE_OPEN_VOLTAGE);
    if (is_impossible) {
        return PVID_OUTCOME_HIGH_VOLTAGE;
    }
    if (!point->has_temperature && !is_lost && !is_limited) {
        is_limited = pvid_has_risen(point, is_weak);
    }
    const int is_clipped = pvid_is_clipped(point, is_limited);
    state->limited_points =
        (uint8_t)(is_limited && !is_clipped ? pvid_min(state->limited_points + 1, PVID_SERVICE_TAPER_POINTS)
                                            : 0);
    if (is_limited || is_clipped) {
        return PVID_OUTCOME_OFF_MAXIMUM;
    }
    if (pvid_may_be_snow(point) && (is_weak || point->v < compared->usual_v - PVID_SERVICE_OVER_DATASHEET)) {
        return PVID_OUTCOME_SNOW;
    }
    if (!has_thermometer && !is_lost) { /* only a mismatch shows in the voltage */
        compared->measured[PVID_OF_VOLTAGE] = compared->usual[PVID_OF_VOLTAGE] = PVID_UNIT;
    }
    if (is_lost && pvid_blames_shade(point, 1)) {
        return PVID_OUTCOME_SHADED;
    }
    if (is_lost || (!has_thermometer && pvid_stands(&state->health, PVID_FAULT_MISMATCH))) {
        pvid_measure(point, compared, PVID_OF_VOLTAGE);
        state->health.shares[PVID_OF_VOLTAGE].unseen_s = has_thermometer ? 0 : PVID_HEALTH_BLIND_S;
    }
    pvid_debounce(&state->health, PVID_FAULT_MISMATCH, is_lost ? PVID_OVER : PVID_WELL_UNDER,
                  pvid_weight_of(point), pvid_at_most(state->mismatch_points, PVID_BIT(24)));
    return is_lost                                        ? PVID_OUTCOME_LOW_VOLTAGE
           : compared->change > PVID_SERVICE_CLOUD_CHANGE ? PVID_OUTCOME_UNSTEADY_LIGHT
                                                          : pvid_judge_steady_point(point, compared);
}

pvid_outcome pvid_judge_point(const pvid_tracked *point)
{
    pvid_track_state *state = point->state;
    const int32_t moved = (int32_t)pvid_magnitude(pvid_q26_add(state->last_i, -point->i));
    state->last_v = point->v;
    state->last_i = point->i;
    if (point->hints & PVID_HINT_OFF_MAXIMUM) {
        state->health.counts[PVID_FAULT_NO_OUTPUT] = 0;
        return PVID_OUTCOME_OFF_MAXIMUM;
    }
    if (point->is_stale) {
        return PVID_OUTCOME_STALE;
    }
    const pvid_outcome output = pvid_check_output(point);
    if (output != PVID_OUTCOME_JUDGED) {
        pvid_add_energy(&state->days, pvid_q14_of(point->light), 0);
        return output;
    }
    pvid_compared compared;
    pvid_compare(point, &compared);
    compared.change = point->step_s <= PVID_SERVICE_STEADY_WITHIN_S ? pvid_q26_div(moved, point->i) : 0;
    const int32_t light = point->has_light ? point->light : point->model.light;
    pvid_add_energy(&state->days, pvid_q14_of(light), pvid_q14_of(pvid_q26_mul(light, compared.over_model)));
    const int32_t least = pvid_least_current(point);
    return point->i >= least || (point->light >= least && 2 * point->i < point->light)
               ? pvid_judge_lit_point(point, &compared)
               : PVID_OUTCOME_LOW_LIGHT;
}
