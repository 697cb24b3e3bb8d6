/* It follows pvid_trainer/health/survey.py step by step. */
#include "pvid_survey.h"

#include "pvid_call.h"
#include "pvid_evidence.h"

#define PVID_KEPT ((size_t)PVID_SURVEY_KEPT)

typedef char pvid_survey_points_fit[sizeof((pvid_survey *)0)->points == 12 * PVID_KEPT ? 1 : -1];

static int32_t pvid_times_q14(int32_t value, int32_t factor)
{
    return pvid_mul_sat(pvid_max(value, 0), factor, 14);
}

/* The value that has so many quarters of the others before it. */
static int32_t pvid_quartile(const int32_t *values, size_t count, size_t quarters)
{
    int32_t found = 0;
    for (size_t k = 0; k < count; k++) {
        size_t below = 0;
        for (size_t other = 0; other < count; other++) {
            below += values[other] < values[k];
        }
        found = below <= count * quarters / 4 ? pvid_max(found, values[k]) : found;
    }
    return found;
}

int pvid_survey_is_done(const pvid_survey *survey)
{
    return survey->datasheet.v_oc_uv > 0;
}

typedef enum {
    PVID_AS_MEASURED,
    PVID_IN_FULL_SUN,
    PVID_AT_25_C
} pvid_surveyed;

static int32_t pvid_voltage_at_25_c(const pvid_survey *survey, const pvid_survey_point *point,
                                    int32_t i_mp_ua)
{
    const int32_t heating = pvid_at_most(
        point->i_ua / (pvid_max(i_mp_ua, 0) / (4 * PVID_SURVEY_HEATING_K) + 1), 8 * PVID_SURVEY_HEATING_K);
    const int32_t cells = point->temperature == INT16_MIN
                              ? 4 * PVID_SURVEY_USUAL_AIR_C + heating
                              : pvid_clamp(point->temperature, -160, 400) + (survey->is_air ? heating : 0);
    return pvid_times_q14(point->v_uv,
                          PVID_Q14 * PVID_Q14 / (PVID_Q14 - PVID_SURVEY_V_MP_SLOPE * (cells - 100) / 4));
}

/* One current or voltage of each bright point that has it. Gives their number. */
static size_t pvid_gather(const pvid_survey *survey, pvid_surveyed what, int32_t i_mp_ua, int32_t *values)
{
    size_t count = 0;
    for (size_t k = 0; k < survey->count && k < PVID_KEPT; k++) {
        const pvid_survey_point *point = &survey->points[k];
        if (point->i_ua > survey->peak_ua / 4 &&
            (what != PVID_IN_FULL_SUN || point->light >= PVID_SURVEY_DIM_W)) {
            values[count++] = what == PVID_AS_MEASURED ? point->i_ua
                              : what == PVID_IN_FULL_SUN
                                  ? pvid_times_q14(point->i_ua, 1000 * PVID_Q14 / point->light)
                                  : pvid_voltage_at_25_c(survey, point, i_mp_ua);
        }
    }
    return count;
}

int pvid_survey_conclude(pvid_survey *survey)
{
    pvid_datasheet *sheet = &survey->datasheet;
    int32_t values[PVID_KEPT];
    const size_t kept = pvid_gather(survey, PVID_AS_MEASURED, 0, values);
    if (kept == 0) {
        return 0;
    }
    const int32_t usual = pvid_quartile(values, kept, 3);
    const size_t lit = pvid_gather(survey, PVID_IN_FULL_SUN, 0, values);
    survey->has_light = 2 * lit >= kept;
    sheet->i_mp_ua = survey->has_light ? pvid_quartile(values, lit, 2)
                                       : pvid_times_q14(usual, 1000 * PVID_Q14 / PVID_SURVEY_USUAL_W);
    sheet->v_mp_uv = pvid_quartile(values, pvid_gather(survey, PVID_AT_25_C, sheet->i_mp_ua, values), 2);
    sheet->v_oc_uv = pvid_times_q14(sheet->v_mp_uv, PVID_SURVEY_V_OC_OVER_V_MP);
    sheet->i_sc_ua = pvid_times_q14(sheet->i_mp_ua, PVID_SURVEY_I_SC_OVER_I_MP);
    sheet->alpha_ppb = PVID_SURVEY_ALPHA_PPB;
    sheet->beta_ppb = PVID_SURVEY_BETA_PPB;
    survey->run = 0;
    return pvid_survey_is_done(survey);
}

static int pvid_watch_growth(pvid_survey *survey, int32_t i_ua)
{
    const int32_t eighths = i_ua / (pvid_max(survey->datasheet.i_sc_ua, 0) / 8 + 1);
    if (!survey->has_light && eighths >= 4 && eighths < 64) { /* more is a wrong reading */
        survey->run =
            (uint8_t)pvid_clamp(survey->run + (eighths >= 12 ? 4 : -1), 0, PVID_SURVEY_OUTGROWN_SCORE);
    }
    if (survey->run < PVID_SURVEY_OUTGROWN_SCORE) {
        return 0;
    }
    pvid_clear_bytes(&survey->datasheet, sizeof survey->datasheet);
    survey->count = survey->run = 0;
    return 1;
}

int pvid_survey_add(pvid_survey *survey, const pvid_sample *sample)
{
    const int32_t i_ua = sample->i_ua, uw = sample->irradiance_uw, uc = sample->temperature_uc;
    const int is_soon = sample->time_s != PVID_UNKNOWN && survey->last_ua != 0 &&
                        (uint32_t)sample->time_s - survey->last_s < (uint32_t)PVID_SURVEY_SPACING_S;
    if (sample->v_uv <= 0 || i_ua <= 0 || sample->hints & PVID_HINT_OFF_MAXIMUM || is_soon) {
        return 0;
    }
    survey->peak_ua = pvid_max(survey->peak_ua, pvid_min(i_ua, survey->last_ua));
    survey->last_ua = i_ua;
    survey->last_s = (uint32_t)sample->time_s;
    if (pvid_survey_is_done(survey)) {
        return pvid_watch_growth(survey, i_ua);
    }
    const int32_t light =
        uw >= PVID_SURVEY_DARK_W * PVID_MILLION && uw <= PVID_SURVEY_BRIGHTEST_W * PVID_MILLION
            ? uw / PVID_MILLION
            : 0;
    if (i_ua < survey->peak_ua / 2 || (light > 0 && light < PVID_SURVEY_DIM_W)) {
        survey->run = (uint8_t)pvid_min(survey->run + 1, PVID_SURVEY_LONGEST_DIM);
        survey->peak_ua /= survey->run == PVID_SURVEY_LONGEST_DIM ? 2 : 1;
        return 0;
    }
    pvid_survey_point *point = &survey->points[survey->count % PVID_KEPT];
    point->v_uv = sample->v_uv;
    point->i_ua = i_ua;
    point->light = (int16_t)light;
    point->temperature =
        (int16_t)(uc >= -40 * PVID_MILLION && uc <= 100 * PVID_MILLION ? uc / 250000 : INT16_MIN);
    survey->run = 0;
    survey->is_air = (sample->hints & PVID_HINT_AIR_TEMPERATURE) != 0;
    if (survey->count + 1 < PVID_SURVEY_NEEDED) {
        survey->count++;
        return 0;
    }
    survey->count = PVID_KEPT;
    return pvid_survey_conclude(survey);
}

#define PVID_SURVEY_MAGIC ('P' | 'U' << 8)

const void *pvid_survey_record(pvid_survey *survey)
{
    return pvid_seal_whole(PVID_SURVEY_MAGIC, survey, sizeof *survey, 0);
}

pvid_restored pvid_survey_restore(pvid_survey *survey, const void *record, size_t bytes)
{
    return pvid_unseal_whole(PVID_SURVEY_MAGIC, survey, sizeof *survey, 0, record, bytes);
}

pvid_status pvid_survey_series(const int32_t *words, size_t count, int32_t *result)
{
    const pvid_sample *samples = (const pvid_sample *)(const void *)words;
    pvid_survey survey;
    pvid_clear_bytes(&survey, sizeof survey);
    pvid_clear(result, 2 * sizeof *result);
    for (size_t k = 0; k < count / PVID_WORDS_IN(pvid_sample); k++) {
        result[0] += pvid_survey_add(&survey, &samples[k]);
    }
    if (!pvid_survey_is_done(&survey)) {
        (void)pvid_survey_conclude(&survey);
    }
    (void)pvid_survey_restore(&survey, pvid_survey_record(&survey), sizeof survey);
    result[1] = pvid_signed(survey.stamp.checksum);
    pvid_copy_bytes(result + 2, &survey.datasheet, sizeof survey.datasheet);
    return PVID_OK;
}
