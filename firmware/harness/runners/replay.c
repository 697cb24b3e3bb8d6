/* The library's judge on a desktop, for `pvid replay`. All of stdin and stdout is 32-bit words.
 *
 * In: the datasheet, its low-light efficiency, and then sweeps, each a head and its points.
 * Out: an answer for each sweep, and the account. */
#include "account.h"

typedef struct {
    uint32_t time_s, marks;
    pvid_conditions measured;
    uint32_t points;
} head;

typedef struct {
    int32_t status, outcome, mismatch, has_verdict;
    pvid_conditions conditions;
    pvid_module_status standing;
    pvid_real p_mp, expected_power;
    pvid_diode stc;
} answer;

static pvid_judge judge;
static pvid_history history;
static entry_list entries;

static int judge_sweep(const pvid_model *model, const head *given, pvid_point *points)
{
    const pvid_judge_limits limits = PVID_DEFAULT_LIMITS;
    pvid_judge_report report;
    if (fread(points, sizeof *points, given->points, stdin) != given->points) {
        return 0;
    }
    pvid_judge_sweep(&judge, &limits, model, points, given->points, &given->measured, &report);
    pvid_history_add_sweep(&history, &judge, model, points, given->points, &given->measured, &report,
                           given->time_s, given->marks);
    answer found;
    found.status = (int32_t)report.status;
    found.outcome = (int32_t)report.outcome;
    found.mismatch = (int32_t)report.mismatch;
    found.has_verdict = report.has_verdict;
    found.conditions = report.conditions;
    found.p_mp = report.points.p_mp;
    found.expected_power = report.expected_power;
    found.stc = report.stc;
    pvid_judge_status(&judge, &found.standing);
    return keep_entries(&entries, &history, pvid_history_ended) &&
           fwrite(&found, sizeof found, 1, stdout) == 1;
}

int main(void)
{
    use_binary_streams();
    pvid_datasheet sheet;
    int32_t efficiency_ppm;
    pvid_model model;
    head given;
    if (fread(&sheet, sizeof sheet, 1, stdin) != 1 ||
        fread(&efficiency_ppm, sizeof efficiency_ppm, 1, stdin) != 1) {
        return EXIT_FAILURE;
    }
    (void)pvid_identify(&sheet, &model);
    (void)pvid_set_low_light(&model, efficiency_ppm, &model);
    while (fread(&given, sizeof given, 1, stdin) == 1) {
        pvid_point *points = (pvid_point *)calloc((size_t)given.points + 1, sizeof *points);
        const int is_judged = points != NULL && judge_sweep(&model, &given, points);
        free(points);
        if (!is_judged) {
            return EXIT_FAILURE;
        }
    }
    pvid_module_status status;
    pvid_judge_status(&judge, &status);
    return write_account(&status, &history, &entries) ? EXIT_SUCCESS : EXIT_FAILURE;
}
