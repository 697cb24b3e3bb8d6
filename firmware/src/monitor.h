/* The monitor: it schedules sweeps, has them judged, and keeps its settings and baseline. The console and
 * Modbus both act through these functions. */
#ifndef MONITOR_H
#define MONITOR_H

#include "service.h"
#include "store.h"
#include "tracer.h"

/* It starts as zeros. */
typedef struct {
    settings settings;
    pvid_model model; /* of the datasheet in the settings, or zeros */
    pvid_judge judge;
    tracer_state tracer;
    tracer_sweep sweep; /* the last one */
    pvid_judge_report report;
    uint32_t sweeps; /* ended since the start */
    uint32_t last_start_ms;
    store_status stored;
#if HAS_SERVICE
    service_state service;
#endif
#if HAS_HISTORY
    history_state history;
    reading_time sweep_time; /* the giver of a sweep sets it */
#endif
} monitor_state;

typedef enum {
    CHANGE_DONE,
    CHANGE_LOCKED,
    CHANGE_OUT_OF_RANGE,
    CHANGE_BAD_DATASHEET,
    CHANGE_NO_SERVICE,
    CHANGE_SWEEPING
} monitor_change;

void monitor_start(monitor_state *monitor);
void monitor_poll(monitor_state *monitor);

/* That of the settings' record; in service, that of the other if the first is sound. */
store_status monitor_stored(const monitor_state *monitor);

/* Save what was learned in the present mode, as before a planned shutdown. */
void monitor_save(monitor_state *monitor);

/* Save the settings, and what was learned from sweeps. */
void monitor_save_sweeps(monitor_state *monitor);

/* The history's, for the status of the present mode; or else PVID_UNKNOWN. */
static inline int32_t monitor_shade_loss_ppm(const monitor_state *monitor, int32_t in_service)
{
#if HAS_HISTORY
    if (in_service == monitor->settings.is.in_service) {
        return monitor->history.summary.shade_loss_ppm;
    }
#endif
    (void)monitor;
    (void)in_service;
    return PVID_UNKNOWN;
}

/* Start a sweep, unless one is running. Gives 0 if the port has no front end, or the module is in service. No
 * switch closes but through this. */
int monitor_trigger(monitor_state *monitor);

/* Judge points from elsewhere as the next sweep. Gives 0, and does nothing, while the tracer runs. */
int monitor_upload(monitor_state *monitor, pvid_point *points, size_t count, const pvid_conditions *measured);

/* Take and save all of `wanted`, or none. Another datasheet starts a new baseline and history, and a sensor
 * whose gain goes to or from 0 makes the library forget what it knew of the sensors. */
monitor_change monitor_configure(monitor_state *monitor, const settings *wanted);

/* Forget the baseline and what was learned in service; with `everything`, the settings, the history and any
 * record of a newer firmware too. `in_service` stays, since the module is still on its inverter. */
monitor_change monitor_forget(monitor_state *monitor, int everything);

/* ---- With HAS_HISTORY ---- */

monitor_change monitor_forget_history(monitor_state *monitor);

/* A locked board takes a time only if its own is not sure, or is within an hour of it. */
monitor_change monitor_set_clock(monitor_state *monitor, uint32_t seconds);

/* That of the history, if the records are sound. */
store_status monitor_history_stored(const monitor_state *monitor);

#endif
