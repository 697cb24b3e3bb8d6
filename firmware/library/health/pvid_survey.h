/* A stand-in for a missing datasheet, from an array's first good days.
 *
 *     static pvid_survey survey;
 *     if (pvid_survey_add(&survey, &sample)) {
 *         write_to_flash(pvid_survey_record(&survey), PVID_SURVEY_RECORD_BYTES);
 *         ... start the tracker and the history anew, with survey.datasheet if pvid_survey_is_done ...
 *     }
 *
 * It is that of a typical crystalline module which has the array's own maximum power point. So pvid_track
 * then sees what changes, but nothing that was wrong from the start: show no nameplate, and none of the
 * parameters. With no irradiance the current's scale is a guess, and the survey starts again if brighter
 * seasons outgrow it. */
#ifndef PVID_SURVEY_H
#define PVID_SURVEY_H

#include "pvid_track.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct {
    int32_t v_uv, i_ua;
    int16_t light, temperature;
} pvid_survey_point;

/* It starts as zeros. Only the library reads its fields, but for `datasheet`. */
typedef struct {
    pvid_stamp stamp;
    pvid_datasheet datasheet; /* zeros until it is done */
    pvid_survey_point points[32];
    int32_t peak_ua, last_ua;
    uint32_t last_s;
    uint8_t count, run, is_air, has_light;
} pvid_survey;

/* Give it every sample, also once it is done. It takes about 20 hours of good light, or 40 bright samples
 * that have no time. Gives whether `datasheet` has changed. */
int pvid_survey_add(pvid_survey *survey, const pvid_sample *sample);

/* End it early, as at the end of a short log. Gives 0 if there has been no bright sample. */
int pvid_survey_conclude(pvid_survey *survey);

int pvid_survey_is_done(const pvid_survey *survey);

#define PVID_SURVEY_RECORD_BYTES sizeof(pvid_survey)

/* As for a history. A device that loses power at night must also save it now and then before it is done. */
const void *pvid_survey_record(pvid_survey *survey);
pvid_restored pvid_survey_restore(pvid_survey *survey, const void *record, size_t bytes);

#ifdef __cplusplus
}
#endif

#endif
