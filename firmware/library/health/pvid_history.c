/* The course of a reading through a module's history: its time, its hour and day, and its episodes. */
#include "pvid_readings.h"

typedef char pvid_history_fits_1_kb[sizeof(pvid_history) <= 1024 && sizeof(pvid_entry) == 52 ? 1 : -1];

int32_t pvid_plus(int32_t energy, int32_t more)
{
    const int64_t sum = (int64_t)energy + more;
    return sum > PVID_HISTORY_MOST_ENERGY    ? PVID_HISTORY_MOST_ENERGY
           : sum < -PVID_HISTORY_MOST_ENERGY ? -PVID_HISTORY_MOST_ENERGY
                                             : (int32_t)sum;
}

static void pvid_add_to(int32_t *energy, int32_t more)
{
    *energy = pvid_plus(*energy, more);
}

int32_t pvid_part_of(int32_t part, int32_t whole)
{
    const int32_t divisor = pvid_max(whole, 0) / PVID_BIT(16) + 1;
    return pvid_min(pvid_clamp(part / divisor, 0, PVID_BIT(17) - 1) * PVID_Q14 / pvid_max(whole / divisor, 1),
                    INT16_MAX);
}

int32_t pvid_index_of(const pvid_day *day)
{
    const unsigned spoil_it =
        PVID_VERDICT_NO_OUTPUT | PVID_VERDICT_IRRADIANCE_SENSOR | PVID_VERDICT_TEMPERATURE_SENSOR;
    return day->index_model < PVID_HISTORY_LEAST_INDEX_ENERGY || day->verdict & spoil_it
               ? PVID_UNKNOWN
               : pvid_part_of(day->index_energy, day->index_model);
}

uint8_t pvid_mean_power(const pvid_hour *hour)
{
    /* 44 is the steps of an entry's hours times the seconds of an hour, over Q14. */
    return (uint8_t)(hour->seconds > 0
                         ? 1 + pvid_min(pvid_at_most(hour->energy, PVID_BIT(24)) * 44 / hour->seconds, 254)
                         : 0);
}

/* ---- Time ---- */

static void pvid_close_hour(pvid_history *history)
{
    const size_t hour = (size_t)(history->today.last_s / PVID_HOUR_S % 24);
    history->hours[hour] = pvid_mean_power(&history->hour);
    pvid_add_hour(&history->shade, hour, history->hour.gathered, history->hour.model);
    pvid_clear_bytes(&history->hour, sizeof history->hour);
}

static void pvid_follow_shade(pvid_history *history, int32_t usual)
{
    pvid_episodes *episodes = &history->episodes;
    const int32_t cost = pvid_score_day(&history->shade, usual),
                  highest = pvid_highest_score(&history->shade);
    const int32_t needed =
        episodes->standing >> PVID_SHADE_PLACE & 1 ? PVID_HISTORY_SUSPECT_SCORE : PVID_HISTORY_SHADED_SCORE;
    pvid_follow_episode(episodes, PVID_SHADE_PLACE, highest >= needed, highest >= PVID_HISTORY_SUSPECT_SCORE,
                        history->today.last_s / PVID_DAY_S * PVID_DAY_S,
                        history->today.marks & PVID_MARK_UNSURE_TIME);
    if (cost != 0) {
        pvid_charge(episodes, PVID_SHADE_PLACE, cost);
        episodes->each[PVID_SHADE_PLACE].end_s = history->today.last_s;
    }
}

static void pvid_close_day(pvid_history *history)
{
    pvid_day *today = &history->today;
    const int32_t usual = pvid_usual_ratio(&history->shade), index = pvid_index_of(today);
    const uint16_t day = (uint16_t)(today->last_s / PVID_DAY_S);
    if (usual != 0 && !(today->verdict & PVID_VERDICT_NO_OUTPUT)) {
        pvid_follow_shade(history, usual);
    }
    if (index != PVID_UNKNOWN) {
        pvid_add_index(&history->ageing, day, pvid_max(index, 0),
                       (uint8_t)((today->sensors & PVID_DAY_WITH_TEMPERATURE) |
                                 (today->marks & PVID_MARK_BESIDE_NEIGHBOURS)));
        const int32_t model = pvid_lit_energy(&history->shade);
        pvid_follow_mean(&history->recoveries, pvid_mean_ratio(&history->shade), model);
        if (usual != 0 && pvid_watch_recovery(&history->recoveries, day, usual, model)) {
            history->flags |= PVID_RECOVERED;
        }
    }
    pvid_copy_bytes(&history->yesterday, today, sizeof *today);
    pvid_clear_bytes(today, sizeof *today);
    pvid_clear_bytes(history->shade.weights, sizeof history->shade.weights);
    history->flags |= PVID_ENDED_DAY;
}

static void pvid_move_time(uint32_t *time_s, uint32_t by_s)
{
    *time_s += *time_s != 0 ? by_s : 0;
}

static void pvid_move_times(pvid_history *history, uint32_t by_s)
{
    pvid_move_time(&history->first_s, by_s);
    pvid_move_time(&history->episodes.calm_s, by_s);
    for (int place = 0; place < PVID_VERDICT_BITS; place++) {
        history->episodes.each[place].start_s += by_s;
        pvid_move_time(&history->episodes.each[place].end_s, by_s);
    }
    pvid_move_time(&history->recoveries.start_s, by_s);
    history->recoveries.count = 0;
    history->ageing.newest_day = (uint16_t)(history->ageing.newest_day + by_s / PVID_DAY_S);
}

/* A clock with no date that starts again goes on from the last reading. */
static uint32_t pvid_read_clock(pvid_history *history, uint32_t time_s, int32_t marks)
{
    history->marks =
        (uint8_t)(marks & (PVID_MARK_UNSURE_TIME | PVID_MARK_BESIDE_NEIGHBOURS | PVID_MARK_NO_TIME));
    if (time_s >= PVID_FIRST_DATE_S) {
        history->offset_s = 0;
        return time_s;
    }
    if (time_s + history->offset_s < history->today.last_s) {
        history->offset_s = history->today.last_s - time_s;
    }
    if (history->offset_s != 0 && !(marks & PVID_MARK_NO_TIME)) {
        history->marks |= PVID_MARK_UNSURE_TIME;
    }
    time_s += history->offset_s;
    return time_s != 0 ? time_s : 1;
}

/* Gives whether time has passed. `counted_s` is then that for which a reading at this time stands. */
static int pvid_move_on(pvid_history *history, uint32_t time_s)
{
    const uint32_t last_s = history->today.last_s;
    if (last_s == 0) {
        history->first_s = time_s;
    }
    if (last_s == 0 || history->marks & PVID_MARK_NO_TIME) {
        return 0;
    }
    if (time_s / PVID_HOUR_S != last_s / PVID_HOUR_S) {
        pvid_close_hour(history);
    }
    if (time_s / PVID_DAY_S != last_s / PVID_DAY_S) {
        pvid_close_day(history);
    }
    if (last_s < PVID_FIRST_DATE_S && time_s >= PVID_FIRST_DATE_S) {
        pvid_move_times(history, time_s - last_s);
    }
    if (time_s <= last_s) {
        return 0;
    }
    const int32_t step_s = pvid_at_most(pvid_signed(time_s - last_s), UINT16_MAX);
    if (step_s <=
        pvid_clamp(2 * (int32_t)history->step_s, PVID_HISTORY_SHORT_STEP_S, PVID_HISTORY_LONGEST_STEP_S)) {
        history->counted_s = (uint16_t)step_s;
    }
    history->step_s = (uint16_t)step_s;
    return 1;
}

/* ---- Energy ---- */

typedef struct {
    int32_t into_hour_s, seconds;
} pvid_span;

static int32_t pvid_held(int32_t power)
{
    return pvid_at_most(power, PVID_HISTORY_MOST_POWER);
}

static int pvid_is_out(const pvid_reading *reading)
{
    return pvid_held(reading->power) < pvid_held(reading->model) * PVID_HISTORY_OUTAGE_SHARE >> 14;
}

/* Rounded so that the errors of short steps cancel. */
static int32_t pvid_over(const pvid_span *span, int32_t power)
{
    power = pvid_held(power);
    return power * (span->into_hour_s + span->seconds) / 3600 - power * span->into_hour_s / 3600;
}

static int pvid_is_at_maximum(int outcome)
{
    return outcome != PVID_OUTCOME_OFF_MAXIMUM && outcome != PVID_OUTCOME_STALE &&
           outcome != PVID_OUTCOME_HIGH_VOLTAGE;
}

static void pvid_count_energy(pvid_history *history, const pvid_health *health, const pvid_reading *reading)
{
    const int32_t seconds = pvid_min(history->counted_s, PVID_HISTORY_LONGEST_STEP_S);
    pvid_day *today = &history->today;
    pvid_hour *hour = &history->hour;
    const pvid_span span = {(int32_t)(today->last_s % PVID_HOUR_S), seconds};
    const int has_light = reading->light != PVID_UNKNOWN;
    const int32_t power = pvid_held(reading->power), of_model = pvid_held(reading->model);
    const int32_t usual = (health->faults & PVID_POOR_FROM_THE_START) ? PVID_Q14
                          : has_light                                 ? pvid_baseline_power(health)
                                                                      : pvid_baseline_voltage(health);
    const int32_t energy = pvid_over(&span, power), model = pvid_over(&span, of_model),
                  expected = pvid_over(&span, of_model * usual >> 14);
    pvid_add_to(&history->energy, energy);
    pvid_add_to(&history->lit_energy, has_light ? energy : 0);
    pvid_add_to(&today->energy, energy);
    pvid_add_to(&hour->energy, energy);
    pvid_add_to(&hour->seconds, seconds);
    pvid_add_to(&today->expected, has_light ? expected : energy);
    pvid_add_to(&today->unlit, has_light ? 0 : energy);
    today->sensors = (uint8_t)(today->sensors | PVID_DAY_READ | (has_light ? PVID_DAY_LIT : 0));
    history->flags |= has_light ? PVID_HAS_HAD_LIGHT : 0;
    if (!pvid_is_at_maximum(history->outcome)) {
        return;
    }
    pvid_add_to(&hour->gathered, energy);
    pvid_add_to(&hour->model, model);
    if (pvid_is_out(reading) || pvid_stands(health, PVID_FAULT_NO_OUTPUT)) {
        const int32_t of_late = history->recoveries.mean > 0 ? history->recoveries.mean : usual;
        const int32_t present = pvid_over(&span, of_model * of_late >> 14);
        pvid_charge(&history->episodes, PVID_FAULT_NO_OUTPUT, has_light ? pvid_max(present - energy, 0) : 0);
        return;
    }
    const int32_t loss = pvid_loss(health);
    pvid_charge_loss(&history->episodes, health,
                     pvid_over(&span, power * loss / pvid_max(PVID_Q14 - loss, 1)), expected - energy);
}

/* Readings that are too far apart to give an energy, such as one sweep a day, still give an index. */
static void pvid_add_to_index(pvid_history *history, const pvid_health *health, const pvid_reading *reading)
{
    pvid_day *today = &history->today;
    const int32_t weight = pvid_min(history->step_s, 3600);
    const int needs_temperature =
        health->sensors[1].is_fitted || history->marks & PVID_MARK_BESIDE_NEIGHBOURS;
    if (reading->has_temperature || !needs_temperature) {
        pvid_add_to(&today->index_energy, pvid_held(reading->power) * weight / 64);
        pvid_add_to(&today->index_model, pvid_held(reading->model) * weight / 64);
        today->sensors =
            (uint8_t)(today->sensors | (reading->has_temperature ? PVID_DAY_WITH_TEMPERATURE : 0));
    }
}

void pvid_add_reading(pvid_history *history, pvid_health *health, const pvid_reading *reading)
{
    pvid_day *today = &history->today;
    if (history->flags & PVID_ENDED_DAY) {
        pvid_clear_bytes(history->hours, sizeof history->hours);
    }
    history->flags &= PVID_HAS_HAD_LIGHT;
    history->episodes.ended = 0;
    const uint32_t time_s = pvid_read_clock(history, reading->time_s, reading->marks);
    const int has_passed = pvid_move_on(history, time_s);
    if (history->flags & PVID_ENDED_DAY) {
        health->has_learned = 1;
    }
    history->scale_mw = reading->scale_mw;
    today->last_s = time_s;
    today->marks |= history->marks;
    today->verdict = (uint16_t)((today->verdict & PVID_ALL_FAULTS) | (uint16_t)(reading->verdict & 0xFFFF));
    if (reading->outcome != PVID_OUTCOME_TOO_SOON) {
        history->outcome = (uint8_t)(reading->outcome & 0xFF);
    }
    pvid_follow_faults(&history->episodes, health, time_s, history->marks & PVID_MARK_UNSURE_TIME,
                       reading->light);
    if (reading->power == PVID_UNKNOWN || !has_passed) {
        return;
    }
    if (history->counted_s != 0) {
        pvid_count_energy(history, health, reading);
    }
    if (reading->light >= PVID_HISTORY_INDEX_LIGHT && pvid_is_at_maximum(history->outcome) &&
        !pvid_is_out(reading)) {
        pvid_add_to_index(history, health, reading);
    }
}
