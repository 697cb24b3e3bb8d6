/* The library's functions behind one interface of 32-bit words. The self-test, `pvid verify` and the
 * console's `call` command use it to compare every output bit with the Python reference. */
#ifndef PVID_CALL_H
#define PVID_CALL_H

#include "pvid.h"

#ifdef __cplusplus
extern "C" {
#endif

/* request[0] names a function from pvid_config.h, and the other words are its arguments. The answer is its
 * status and then the words of its result, at most PVID_MAX_ANSWER in all. Returns their number, or 0 for an
 * unknown function or the wrong number of arguments. The request may be overwritten. */
size_t pvid_call(int32_t *request, size_t count, int32_t *answer);

/* A checksum of words. `before` is 0, or the checksum of those before them. */
int32_t pvid_digest(int32_t before, const int32_t *words, size_t count);

#ifdef PVID_CALL_PREPARED_CURRENT
/* Prepares the curve of pvid_curve.h, and gives its current at one voltage. */
pvid_status pvid_prepared_current(const pvid_diode *diode, int32_t v_uv, int32_t *i_ua);
#endif

#ifdef PVID_CALL_TRACK_SERIES
/* Runs pvid_track from its start. The words are a datasheet, the number of modules, and
 * their samples at each moment; the first module is tracked, among the others if there are any. The result is
 * its last verdict, loss and health, and the checksums of all reports and of the last estimate and record. */
pvid_status pvid_track_series(const int32_t *words, size_t count, int32_t *result);
#endif

#ifdef PVID_CALL_TRACK_STEPS
/* Runs the other calls of pvid_track.h too. The words are a datasheet, the number of modules from 1 to 4, 192
 * words of room for each state but the first, and then steps. A step is its kind, as in pvid_track_steps.c,
 * and six words for each module. The result is the bits of every verdict and of every outcome that came up,
 * and the checksums of all reports and of all records. With too little room, nothing is run. */
pvid_status pvid_track_steps(int32_t *words, size_t count, int32_t *result);
#endif

#ifdef PVID_CALL_JUDGE_SERIES
/* Runs the judge of pvid_judge.h from its start. The words are a datasheet, its low-light efficiency or 0,
 * and then steps. A step is its action, as in pvid_judge_series.c, how often a sweep or a failed try is
 * repeated, the conditions, and a count of words that follow: the points, the current, the limits or the
 * record. The result is the last verdict, the bits of every verdict and of every outcome that came up, and
 * the checksums of all reports and statuses and of the last record. */
pvid_status pvid_judge_series(int32_t *words, size_t count, int32_t *result);
#endif

#ifdef PVID_CALL_HISTORY_SERIES
/* Runs a history of pvid_history.h from its start, on days of readings that each step makes up, as in
 * pvid_history_series.c. The result is the number of entries, the last rate, and the checksums of all
 * entries, summaries and records. */
pvid_status pvid_history_series(const int32_t *words, size_t count, int32_t *result);
#endif

#ifdef PVID_CALL_SURVEY_SERIES
/* Runs the survey of pvid_survey.h on samples, and concludes it. The result is how often its datasheet
 * changed, its record's checksum, and that datasheet. */
pvid_status pvid_survey_series(const int32_t *words, size_t count, int32_t *result);
#endif

#ifdef __cplusplus
}
#endif

#endif
