/* The console's commands for the monitor. */
#include "command.h"
#include "port.h"
#include "text.h"

const char no_service[] = "this small image has no in-service mode: see pvid build --in-service";

void print_stored(store_status stored)
{
    static const char *const IN_FLASH names[] = {"saved", "failed", "absent", "newer", "lost"};
    print_text_field("flash", names[stored]);
}

const char *answer_change(const monitor_state *monitor, monitor_change change)
{
    static const char *const IN_FLASH errors[] = {NULL,
                                                  "the settings are locked: set locked 0",
                                                  "the value is out of range",
                                                  "the datasheet is impossible: try identify",
                                                  no_service,
                                                  "a sweep is running"};
    if (change == CHANGE_DONE) {
        print_text("ok");
        print_stored(monitor_stored(monitor));
    }
    return errors[change];
}

/* The index of a setting, or SETTING_COUNT. */
static size_t find_setting(const char *name)
{
    char known[SETTING_NAME_BYTES];
    size_t k = 0;
    while (k < SETTING_COUNT && !text_equal(settings_name(k, known), name)) {
        k++;
    }
    return k;
}

static const char *run_get(console_state *console, const command_arguments *given)
{
    const size_t only = given->name == NULL ? 0 : find_setting(given->name);
    if (only == SETTING_COUNT) {
        return "unknown setting: try get";
    }
    print_text("ok");
    for (size_t k = only; k < (given->name == NULL ? SETTING_COUNT : only + 1); k++) {
        char name[SETTING_NAME_BYTES];
        print_integer_field(settings_name(k, name), console->monitor->settings.at[k]);
    }
    return NULL;
}

static const char *run_set(console_state *console, const command_arguments *given)
{
    settings wanted = console->monitor->settings;
    const size_t index = find_setting(given->name);
    if (index == SETTING_COUNT) {
        return "unknown setting: try get";
    }
    wanted.at[index] = given->values[0];
    return answer_change(console->monitor, monitor_configure(console->monitor, &wanted));
}

static const char *run_datasheet(console_state *console, const command_arguments *given)
{
    settings wanted = console->monitor->settings;
    for (size_t k = 0; k <= SETTING_INDEX(gamma_ppb); k++) {
        wanted.at[k] = given->values[k];
    }
    wanted.is.relative_efficiency_200_ppm = given->values[7];
    return answer_change(console->monitor, monitor_configure(console->monitor, &wanted));
}

static const char *run_forget(console_state *console, const command_arguments *given)
{
#if HAS_HISTORY
    if (given->name != NULL && text_equal(given->name, "history")) {
        return answer_change(console->monitor, monitor_forget_history(console->monitor));
    }
#endif
    const int everything = given->name != NULL && text_equal(given->name, "everything");
    if (!everything && (given->name == NULL || !text_equal(given->name, "baseline"))) {
        return HAS_HISTORY ? "forget baseline, or forget history, or forget everything"
                           : "forget baseline, or forget everything";
    }
    return answer_change(console->monitor, monitor_forget(console->monitor, everything));
}

static const char *run_save(console_state *console, const command_arguments *given)
{
    (void)given;
    monitor_save(console->monitor);
    return answer_change(console->monitor, CHANGE_DONE);
}

static const char *run_sweep(console_state *console, const command_arguments *given)
{
    (void)given;
    if (!monitor_trigger(console->monitor)) {
        return tracer_obstacle(console->monitor);
    }
    print_text("ok");
    print_integer_field("sweep", (int32_t)((console->monitor->sweeps + 1) & INT32_MAX));
    return NULL;
}

static void print_verdict(const char *name, unsigned verdict)
{
    const char *joint = "";
    print_text_field(name, verdict == 0 ? "healthy" : verdict == PVID_VERDICT_LEARNING ? "learning" : "");
    for (unsigned bit = 1; pvid_verdict_name(bit) != NULL; bit *= 2) {
        if (verdict & bit & ~(unsigned)PVID_VERDICT_LEARNING) {
            print_text(joint);
            print_text(pvid_verdict_name(bit));
            joint = "+";
        }
    }
}

void print_outcome(pvid_outcome outcome, int has_verdict, unsigned standing)
{
    print_text_field(pvid_is_front_end_fault(outcome) ? "fault" : "outcome", pvid_outcome_name(outcome));
    if (has_verdict) {
        print_verdict("verdict", standing);
    } else {
        print_text_field("verdict", "skipped");
    }
    print_verdict("standing", standing);
}

void print_module_status(const monitor_state *monitor, int32_t in_service, const pvid_module_status *status)
{
    const int32_t shade_loss_ppm = monitor_shade_loss_ppm(monitor, in_service);
    print_known("problem", status->is_problem);
    print_known("can_judge", status->judgeable);
    print_known("health_ppm", status->health_ppm);
    print_known("nameplate_ppm", status->nameplate_ppm);
    if (shade_loss_ppm != PVID_UNKNOWN) {
        print_integer_field("shade_loss_ppm", shade_loss_ppm);
    }
    if (status->shaded_hours != 0) {
        print_known("shaded_hours", status->shaded_hours);
    }
}

static const char *run_report(console_state *console, const command_arguments *given)
{
    const monitor_state *monitor = console->monitor;
    const pvid_judge_report *report = &monitor->report;
    pvid_module_status status;
    (void)given;
    pvid_judge_status(&monitor->judge, &status);
    print_text("ok");
    print_integer_field("sweep", (int32_t)(monitor->sweeps & INT32_MAX));
    print_outcome(report->outcome, report->has_verdict, (unsigned)status.verdict);
    print_integer_field("baseline", pvid_judge_baseline_sweeps(&monitor->judge));
    print_stored(monitor_stored(monitor));
    if (PVID_REFUSED(report->status)) {
        print_text_field("reason", pvid_status_name(report->status));
    }
    if (report->points.p_mp.mantissa != 0) {
        print_real_field("p_mp", report->points.p_mp);
    }
    if (report->diode.a.mantissa != 0) {
        print_diode(&report->diode);
        print_real_field("rmse", report->rmse);
    }
    if (report->expected_power.mantissa != 0) {
        print_real_field("p_expected", report->expected_power);
        print_text_field("expected_from", report->expected_is_learned ? PVID_MODEL_KIND : "datasheet");
        print_integer_field("irradiance_uw", report->conditions.irradiance_uw);
        print_integer_field("temperature_uc", report->conditions.temperature_uc);
        print_text_field("low_current", report->current_judged ? "judged" : "cannot_be_judged");
    }
    if (report->stc.a.mantissa != 0) {
        print_diode_at_stc(&report->stc);
    }
    print_integer_field("loss_ppm", status.loss_ppm);
    if (report->mismatch != PVID_MISMATCH_NONE) {
        print_text_field("mismatch", pvid_mismatch_name(report->mismatch));
    }
    print_module_status(monitor, 0, &status);
    if (monitor->settings.is.in_service) {
        print_integer_field("in_service", 1);
    }
    return NULL;
}

static const char *run_judge(console_state *console, const command_arguments *given)
{
    const pvid_conditions measured = {given->values[0] != 0 ? given->values[0] : PVID_UNKNOWN,
                                      given->count >= 2 ? given->values[1] : PVID_UNKNOWN};
    size_t count;
    pvid_point *points = console_take_points(console, &count);
#if HAS_HISTORY
    console->monitor->sweep_time = (reading_time){given->count == 3, given->values[2]};
#endif
    return monitor_upload(console->monitor, points, count, &measured) ? run_report(console, given)
                                                                      : "a sweep is running";
}

static const char *run_curve(console_state *console, const command_arguments *given)
{
    const tracer_sweep *sweep = &console->monitor->sweep;
    (void)given;
    print_text("ok");
    for (size_t k = 0; k < sweep->count; k++) {
        print_text(" ");
        print_integer(sweep->points[k].v_uv);
        print_text(" ");
        print_integer(sweep->points[k].i_ua);
    }
    return NULL;
}

const command monitor_commands[] = {
    {"get", 1, 0, 0, run_get},       {"set", 1, 1, 1, run_set},     {"datasheet", 0, 6, 8, run_datasheet},
    {"forget", 1, 0, 0, run_forget}, {"sweep", 0, 0, 0, run_sweep}, {"judge", 0, 0, 3, run_judge},
    {"report", 0, 0, 0, run_report}, {"curve", 0, 0, 0, run_curve}, {"save", 0, 0, 0, run_save},
    {NULL, 0, 0, 0, NULL},
};
