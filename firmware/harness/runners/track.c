/* pvid_track on a desktop, for `pvid track`. All of stdin and stdout is 32-bit words.
 *
 * In: a head, the states of as many modules as have one, and then moments, each a count and that many rows.
 * Out: the status of the model, an answer for each row, one of no row for each module, an account of each
 * with its entries, and the states, from which another run can go on. */
#include <string.h>

#include "account.h"

typedef struct {
    pvid_model model;
    pvid_judge_limits limits;
    uint32_t modules, are_neighbours;
    uint32_t is_brief; /* a row gets only a brief answer */
    uint32_t state_bytes;
} head;

typedef struct {
    pvid_sample sample;
    uint32_t module;
    uint32_t is_last; /* of its module, so it gets an estimate even without a verdict */
} row;

typedef struct {
    pvid_track_report report;
    pvid_module_status status;
    int32_t is_alone, has_estimate;
    pvid_track_estimate estimate;
} answer;

typedef struct {
    uint8_t outcome, has_verdict, judgeable;
    uint8_t lately_judgeable; /* after a judged point, since no other adds to it */
} brief_answer;

typedef struct {
    pvid_track_state tracker;
    pvid_history history;
} module_state;

/* Each array has an element for each module. */
typedef struct {
    module_state *states;
    entry_list *entries;
    pvid_track_state **present;
    row *rows;
    pvid_sample *samples;
    pvid_track_report *reports;
} buffers;

static int write_answer(const pvid_track_state *state, const pvid_service_model *model,
                        const pvid_track_report *report, int is_last)
{
    answer found;
    memset(&found, 0, sizeof found);
    found.report = *report;
    pvid_track_status(state, &found.status);
    found.is_alone = pvid_track_is_alone(state);
    found.has_estimate = report->has_verdict || is_last;
    if (found.has_estimate) {
        pvid_estimate_in_service(state, model, &found.estimate);
    }
    return fwrite(&found, sizeof found, 1, stdout) == 1;
}

static int write_brief_answer(const pvid_track_state *state, const pvid_track_report *report)
{
    brief_answer found;
    found.outcome = (uint8_t)report->outcome;
    found.has_verdict = (uint8_t)report->has_verdict;
    found.judgeable = (uint8_t)report->judgeable;
    found.lately_judgeable = 0;
    if (report->outcome == PVID_OUTCOME_JUDGED) {
        pvid_module_status status;
        pvid_track_status(state, &status);
        found.lately_judgeable = (uint8_t)status.judgeable;
    }
    return fwrite(&found, sizeof found, 1, stdout) == 1;
}

/* Points with no time are counted. */
static int add_to_history(const pvid_service_model *model, const buffers *all, size_t n)
{
    pvid_history *history = &all->states[all->rows[n].module].history;
    const int has_time = all->samples[n].time_s != PVID_UNKNOWN;
    pvid_history_add_point(history, all->present[n], model, &all->samples[n], &all->reports[n],
                           has_time ? (uint32_t)all->samples[n].time_s : history->today.last_s + 1,
                           has_time ? 0 : PVID_MARK_NO_TIME);
    return keep_entries(&all->entries[all->rows[n].module], history, pvid_history_ended);
}

static int track_moment(const head *given, const pvid_service_model *model, const buffers *all, size_t count)
{
    if (count > given->modules || fread(all->rows, sizeof *all->rows, count, stdin) != count) {
        return 0;
    }
    for (size_t n = 0; n < count; n++) {
        if (all->rows[n].module >= given->modules) {
            return 0;
        }
        all->present[n] = &all->states[all->rows[n].module].tracker;
        all->samples[n] = all->rows[n].sample;
    }
    if (given->are_neighbours) {
        pvid_track_together(all->present, model, all->samples, count, all->reports);
    }
    for (size_t n = 0; n < count; n++) {
        if (!given->are_neighbours) {
            pvid_track(all->present[n], model, &all->samples[n], &all->reports[n]);
        }
        if (!add_to_history(model, all, n) ||
            !(given->is_brief
                  ? write_brief_answer(all->present[n], &all->reports[n])
                  : write_answer(all->present[n], model, &all->reports[n], all->rows[n].is_last != 0))) {
            return 0;
        }
    }
    return 1;
}

static int track_all(const head *given, const pvid_service_model *model, const buffers *all)
{
    for (size_t n = 0; n < given->modules; n++) {
        pvid_track_start(&all->states[n].tracker);
        pvid_track_set_limits(&all->states[n].tracker, &given->limits);
    }
    if (given->state_bytes > given->modules * sizeof *all->states ||
        fread(all->states, 1, given->state_bytes, stdin) != given->state_bytes) {
        return 0;
    }
    uint32_t count;
    while (fread(&count, sizeof count, 1, stdin) == 1) {
        if (!track_moment(given, model, all, count)) {
            return 0;
        }
    }
    const pvid_track_report none = {.outcome = PVID_OUTCOME_NO_READING,
                                    .conditions = {PVID_UNKNOWN, PVID_UNKNOWN}};
    for (size_t n = 0; n < given->modules; n++) {
        if (!write_answer(&all->states[n].tracker, model, &none, all->states[n].tracker.memory.judged > 0)) {
            return 0;
        }
    }
    for (size_t n = 0; n < given->modules; n++) {
        pvid_module_status status;
        pvid_track_status(&all->states[n].tracker, &status);
        if (!write_account(&status, &all->states[n].history, &all->entries[n])) {
            return 0;
        }
    }
    return fwrite(all->states, sizeof *all->states, given->modules, stdout) == given->modules;
}

int main(void)
{
    use_binary_streams();
    head given;
    pvid_service_model model;
    if (fread(&given, sizeof given, 1, stdin) != 1) {
        return EXIT_FAILURE;
    }
    const int32_t status = (int32_t)pvid_prepare_service(&given.model, &model);
    if (fwrite(&status, sizeof status, 1, stdout) != 1) {
        return EXIT_FAILURE;
    }
    if (status != (int32_t)PVID_OK) {
        return EXIT_SUCCESS;
    }
    const buffers all = {(module_state *)calloc(given.modules, sizeof *all.states),
                         (entry_list *)calloc(given.modules, sizeof *all.entries),
                         (pvid_track_state **)calloc(given.modules, sizeof *all.present),
                         (row *)calloc(given.modules, sizeof *all.rows),
                         (pvid_sample *)calloc(given.modules, sizeof *all.samples),
                         (pvid_track_report *)calloc(given.modules, sizeof *all.reports)};
    const int complete = all.entries && all.states && all.present && all.rows && all.samples && all.reports &&
                         track_all(&given, &model, &all);
    for (size_t n = 0; all.entries && n < given.modules; n++) {
        free(all.entries[n].first);
    }
    free(all.entries);
    free(all.states);
    free(all.present);
    free(all.rows);
    free(all.samples);
    free(all.reports);
    return complete ? EXIT_SUCCESS : EXIT_FAILURE;
}
