/* The judge behind pvid_call: a whole series in one call, so that its bits can be checked. */
#include "pvid_call.h"
#include "pvid_judging.h"

/* A positive action is a failed try with that outcome. */
enum {
    PVID_ACTION_SET_LIMITS = -3,
    PVID_ACTION_FORGET_SENSORS,
    PVID_ACTION_RESTORE,
    PVID_ACTION_SWEEP
};

typedef struct {
    int32_t action, repeats;
    pvid_conditions measured;
    int32_t words; /* that follow */
} pvid_judge_step;

typedef struct {
    int32_t verdict, verdicts, outcomes, of_reports, of_record;
} pvid_judged_series;

static void pvid_digest_more(int32_t *digest, const void *words, size_t count)
{
    *digest = pvid_digest(*digest, (const int32_t *)words, count);
}

/* Field by field, since enumerations and `int` differ in size between cores. */
PVID_NOINLINE void pvid_note_sweep(const pvid_judge *judge, const pvid_judge_report *report,
                                   pvid_judged_series *found)
{
    const int32_t flags[] = {(int32_t)report->outcome,    (int32_t)report->status,   report->current_judged,
                             report->expected_is_learned, (int32_t)report->mismatch, report->has_verdict,
                             report->save_memory};
    const size_t first = offsetof(pvid_judge_report, diode);
    pvid_module_status status;
    pvid_judge_status(judge, &status);
    found->verdicts |= status.verdict;
    found->outcomes |= PVID_BIT(report->outcome);
    pvid_digest_more(&found->of_reports, flags, PVID_WORDS_IN(flags));
    pvid_digest_more(&found->of_reports, &report->conditions, PVID_WORDS_IN(pvid_conditions));
    pvid_digest_more(&found->of_reports, (const uint8_t *)report + first,
                     (offsetof(pvid_judge_report, expected_is_learned) - first) / sizeof(int32_t));
    pvid_digest_more(&found->of_reports, &status, PVID_WORDS_IN(status));
}

pvid_status pvid_judge_series(int32_t *words, size_t count, int32_t *result)
{
    static const pvid_judge_limits defaults = PVID_DEFAULT_LIMITS;
    const pvid_judge_limits *limits = &defaults;
    const size_t head = PVID_WORDS_IN(pvid_datasheet) + 1;
    pvid_judged_series *found = (pvid_judged_series *)(void *)result;
    pvid_model model;
    pvid_judge judge;
    pvid_judge_report report;
    pvid_clear(found, sizeof *found);
    pvid_clear_bytes(&judge, sizeof judge);
    pvid_status status = pvid_identify_direct((const pvid_datasheet *)(const void *)words, &model);
    status = PVID_REFUSED(status) ? status : pvid_set_low_light(&model, words[head - 1], &model);
    if (PVID_REFUSED(status)) {
        return status;
    }
    for (words += head, count -= head; count >= PVID_WORDS_IN(pvid_judge_step);) {
        const pvid_judge_step *step = (const pvid_judge_step *)(const void *)words;
        words += PVID_WORDS_IN(pvid_judge_step);
        count -= PVID_WORDS_IN(pvid_judge_step);
        if ((uint32_t)step->words > count) {
            break;
        }
        const size_t given = (size_t)step->words;
        const int32_t action = step->action;
        if (action == PVID_ACTION_RESTORE) {
            const int32_t restored = (int32_t)pvid_judge_restore(&judge, 0, words, given * sizeof *words);
            pvid_digest_more(&found->of_reports, &restored, 1);
        } else if (action == PVID_ACTION_FORGET_SENSORS) {
            pvid_judge_forget_sensors(&judge);
        } else if (action == PVID_ACTION_SET_LIMITS && given == PVID_WORDS_IN(pvid_judge_limits)) {
            limits = (const pvid_judge_limits *)(const void *)words;
        } else if (action == PVID_ACTION_SWEEP ||
                   (action > 0 && action <= PVID_OUTCOME_NO_READING && given > 0)) {
            for (int32_t left = pvid_clamp(step->repeats, 1, 255); left > 0; left--) {
                if (action == PVID_ACTION_SWEEP) {
                    pvid_judge_sweep(&judge, limits, &model, (pvid_point *)(void *)words, given / 2,
                                     &step->measured, &report);
                } else {
                    pvid_judge_failed_sweep(&judge, limits, &model, (pvid_outcome)action, words[0],
                                            &step->measured, &report);
                }
                pvid_note_sweep(&judge, &report, found);
            }
        }
        words += given;
        count -= given;
    }
    found->verdict = (int32_t)pvid_judge_verdict(&judge);
    pvid_digest_more(&found->of_record, pvid_judge_record(&judge, 0), PVID_WORDS_IN(judge));
    return PVID_OK;
}
