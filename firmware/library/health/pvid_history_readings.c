/* A point in service, or a sweep, as the reading that a history takes. */
#include "pvid_readings.h"
#include "pvid_service.h"

/* Voc times Isc, up to 2 MW. */
static int32_t pvid_scale_mw(const pvid_service_model *model)
{
    const int64_t coarse = (pvid_mul_wide(model->v_oc_uv, model->i_sc_ua) + PVID_BIT(29)) >> 30;
    const int32_t limited = coarse < 0 ? 0 : coarse < 1999000000 ? (int32_t)coarse : 1999000000;
    return (int32_t)((pvid_mul_wide(limited, 1152921505) + PVID_BIT(29)) >> 30); /* 2^60 / 10^9 */
}

/* The conditions are those that are believed, in Q26. */
static void pvid_find_powers(pvid_reading *reading, const pvid_service_model *model, int32_t v_uv,
                             int32_t i_ua, int32_t light, int32_t temperature)
{
    const int32_t v = pvid_q26_of(v_uv, model->v_oc_uv), i = pvid_q26_of(i_ua, model->i_sc_ua);
    const int has_light = light != PVID_UNKNOWN;
    reading->scale_mw = pvid_scale_mw(model);
    reading->power = reading->light = PVID_UNKNOWN;
    reading->model = reading->has_temperature = 0;
    if (v_uv == PVID_UNKNOWN || i_ua == PVID_UNKNOWN || v > PVID_SERVICE_MAX_VOLTAGE ||
        i > PVID_SERVICE_MAX_CURRENT) {
        return;
    }
    const int32_t suns =
        pvid_clamp(has_light ? light : pvid_q26_div(i, PVID_SERVICE_USUAL_IMP), 0, PVID_SERVICE_MAX_LIGHT);
    reading->power = pvid_q14_of(pvid_q26_mul(v, i));
    reading->light = has_light ? pvid_q14_of(suns) : PVID_UNKNOWN;
    reading->has_temperature = temperature != PVID_UNKNOWN;
    if (suns >= PVID_SERVICE_LEAST_OUTPUT / 4) {
        const int32_t cells =
            reading->has_temperature
                ? pvid_clamp(temperature, PVID_SERVICE_MIN_TEMPERATURE, PVID_SERVICE_MAX_TEMPERATURE)
                : PVID_SERVICE_USUAL_AIR + pvid_q26_mul(PVID_SERVICE_HEATING, suns);
        pvid_maximum at;
        pvid_find_maximum(model, cells, i, has_light ? suns : PVID_UNKNOWN, &at);
        reading->model = pvid_clamp(pvid_q14_of(pvid_q26_mul(at.v, at.i)), 0, PVID_HISTORY_MOST_POWER);
    }
}

void pvid_history_add_point(pvid_history *history, pvid_track_state *state, const pvid_service_model *model,
                            const pvid_sample *sample, const pvid_track_report *report, uint32_t time_s,
                            unsigned marks)
{
    const int among_neighbours = sample->hints & PVID_HINT_FROM_NEIGHBOURS || state->roof_size > 1;
    const int has_light = (report->judgeable & PVID_VERDICT_LOW_CURRENT) != 0;
    pvid_reading reading;
    reading.time_s = time_s;
    reading.marks = (int32_t)(marks & 0xFF) | (among_neighbours ? PVID_MARK_BESIDE_NEIGHBOURS : 0);
    reading.verdict = (int32_t)pvid_track_verdict(state);
    reading.outcome = report->outcome;
    pvid_find_powers(&reading, model, sample->v_uv, sample->i_ua,
                     has_light ? pvid_light_of_uw(report->conditions.irradiance_uw) : PVID_UNKNOWN,
                     pvid_temperature_of_uc(report->conditions.temperature_uc));
    pvid_add_reading(history, &state->health, &reading);
}

static int32_t pvid_if_within(int is_believed, int32_t reading, int32_t lowest, int32_t highest)
{
    return is_believed && reading >= lowest && reading <= highest ? reading : PVID_UNKNOWN;
}

void pvid_history_add_sweep(pvid_history *history, pvid_judge *judge, const pvid_model *model,
                            const pvid_point *points, size_t count, const pvid_conditions *measured,
                            const pvid_judge_report *report, uint32_t time_s, unsigned marks)
{
    pvid_service_model prepared;
    const int is_dark =
        report->outcome == PVID_OUTCOME_LOW_LIGHT || report->outcome == PVID_OUTCOME_NO_OUTPUT;
    int32_t v_uv = count != 0 || is_dark ? 0 : PVID_UNKNOWN, i_ua = 0;
    int64_t most = 0;
    if (pvid_prepare_service(model, &prepared) != PVID_OK) {
        v_uv = PVID_UNKNOWN; /* its episodes can still be kept */
        count = 0;
    }
    for (size_t k = 0; k < count; k++) {
        const int64_t power = pvid_mul_wide(pvid_max(points[k].v_uv, 0), points[k].i_ua);
        if (power > most || (power == most && most != 0 && points[k].v_uv > v_uv)) { /* in any order */
            most = power;
            v_uv = points[k].v_uv;
            i_ua = points[k].i_ua;
        }
    }
    pvid_reading reading;
    reading.time_s = time_s;
    reading.marks = (int32_t)(marks & 0xFF);
    reading.verdict = (int32_t)pvid_judge_verdict(judge);
    reading.outcome = (int32_t)report->outcome;
    pvid_find_powers(&reading, &prepared, v_uv, i_ua,
                     pvid_if_within(report->current_judged, pvid_light_of_uw(measured->irradiance_uw),
                                    PVID_SERVICE_MIN_LIGHT, PVID_SERVICE_MAX_LIGHT),
                     pvid_if_within(!pvid_stands(&judge->health, PVID_FAULT_THERMOMETER),
                                    pvid_temperature_of_uc(measured->temperature_uc),
                                    PVID_SERVICE_MIN_TEMPERATURE, PVID_SERVICE_MAX_TEMPERATURE));
    pvid_add_reading(history, &judge->health, &reading);
}
