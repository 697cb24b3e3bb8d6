/* The console's commands for the in-service mode. */
#include "command.h"
#include "text.h"

#if HAS_SERVICE

#define CALLERS_HINTS                                                                                        \
    (PVID_HINT_OFF_MAXIMUM | PVID_HINT_AIR_TEMPERATURE | PVID_HINT_MODELLED_TEMPERATURE |                    \
     PVID_HINT_FROM_NEIGHBOURS)

static void print_point(const monitor_state *monitor)
{
    const service_state *service = &monitor->service;
    const pvid_track_report *report = &service->report;
    pvid_module_status status;
    pvid_track_status(&service->state, &status);
    print_text("ok");
    print_integer_field("point", (int32_t)(service->points & INT32_MAX));
    print_outcome((pvid_outcome)report->outcome, report->has_verdict, (unsigned)status.verdict);
    print_integer_field("loss_ppm", status.loss_ppm);
    print_stored(monitor_stored(monitor));
    if (report->has_expected_power) {
        print_real_field("p_expected", report->expected_power);
    }
    print_module_status(monitor, 1, &status);
}

static void print_estimate(const pvid_track_estimate *estimate)
{
    const pvid_quantities *values = &estimate->values, *errors = &estimate->errors;
    const pvid_diode diode = {
        .i_l = values->i_l, .i_o = estimate->i_o, .r_s = values->r_s, .r_sh = estimate->r_sh, .a = values->a};
    print_diode_at_stc(&diode);
    print_real_field("v_oc_ref", values->v_oc);
    print_real_field("p_mp_ref", values->p_mp);
    print_real_field("I_L_ref_se", errors->i_l);
    print_real_field("R_s_se", errors->r_s);
    print_real_field("a_ref_se", errors->a);
    print_real_field("v_oc_ref_se", errors->v_oc);
    print_real_field("p_mp_ref_se", errors->p_mp);
    print_integer_field("unresolved", estimate->unresolved);
}

static const char *run_service(console_state *console, const command_arguments *given)
{
    const service_state *service = &console->monitor->service;
    (void)given;
    print_point(console->monitor);
    print_known("v_uv", service->point.v_uv);
    print_known("i_ua", service->point.i_ua);
    print_known("irradiance_uw", service->report.conditions.irradiance_uw);
    print_known("temperature_uc", service->report.conditions.temperature_uc);
    print_integer_field("judgeable", service->report.judgeable);
    if (service->has_module) {
        print_estimate(&service->estimate);
    }
    return NULL;
}

static const char *obstacle(const monitor_state *monitor)
{
    return !monitor->settings.is.in_service    ? "the monitor is not in service: set in_service 1"
           : monitor->settings.is.v_oc_uv == 0 ? "there is no datasheet"
           : !monitor->service.has_module      ? "the in-service mode cannot use this datasheet"
                                               : NULL;
}

static const char *run_track(console_state *console, const command_arguments *given)
{
    monitor_state *monitor = console->monitor;
    const int32_t *v = given->values;
    const pvid_sample sample = {v[0],
                                v[1],
                                given->count > 2 ? v[2] : PVID_UNKNOWN,
                                given->count > 3 ? v[3] : PVID_UNKNOWN,
                                given->count > 4 ? v[4] : PVID_UNKNOWN,
                                v[5]};
    const char *error = obstacle(monitor);
    if (error) {
        return error;
    }
    if (service_samples(&monitor->settings)) {
        return "the board samples its own points: set interval_s 0";
    }
    if ((sample.hints & ~CALLERS_HINTS) != 0) {
        return "unknown hint";
    }
    monitor->service.awaits_point = 1;
#if HAS_HISTORY
    monitor->service.point_time = (reading_time){given->count > 4, sample.time_s};
#endif
    service_take(&monitor->service, &monitor->settings, &sample);
    print_point(monitor);
    return NULL;
}

#else

static const char *run_lacking(console_state *console, const command_arguments *given)
{
    (void)console;
    (void)given;
    return no_service;
}

#define run_track run_lacking
#define run_service run_lacking

#endif

const command service_commands[] = {
    {"track", 0, 2, 6, run_track},
    {"service", 0, 0, 0, run_service},
    {NULL, 0, 0, 0, NULL},
};
