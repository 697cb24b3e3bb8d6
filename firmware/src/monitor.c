#include "monitor.h"

#include "overlay.h"
#include "port.h"

/* It leaves the record of a newer firmware alone. */
void monitor_save_sweeps(monitor_state *monitor)
{
    const void *record = pvid_judge_record(&monitor->judge, settings_identity(&monitor->settings));
    if (monitor->stored != STORE_NEWER) {
        monitor->stored = store_save(STORE_SWEEPS, &monitor->settings, record,
                                     ANNEX_OF(&monitor->history, STORE_SWEEPS, &monitor->settings));
    }
}

/* The settings go first: a power cut in between leaves a record of another module, which is refused. */
static void save_both(monitor_state *monitor)
{
    monitor_save_sweeps(monitor);
#if HAS_SERVICE
    if (monitor->service.has_record) {
        service_save(&monitor->service, &monitor->settings);
    }
#endif
}

void monitor_save(monitor_state *monitor)
{
#if HAS_SERVICE
    if (monitor->settings.is.in_service) {
        monitor->service.awaits_point = 0;
        service_save(&monitor->service, &monitor->settings);
        return;
    }
#endif
    monitor_save_sweeps(monitor);
}

static void learn_anew(monitor_state *monitor)
{
    for (size_t k = 0; k < sizeof monitor->judge; k++) {
        ((uint8_t *)&monitor->judge)[k] = 0;
    }
#if HAS_SERVICE
    service_begin(&monitor->service, &monitor->model);
#endif
}

static void forget_sensors(monitor_state *monitor)
{
    pvid_judge_forget_sensors(&monitor->judge);
#if HAS_SERVICE
    pvid_track_forget_sensors(&monitor->service.state);
#endif
}

store_status monitor_stored(const monitor_state *monitor)
{
#if HAS_SERVICE
    if (monitor->settings.is.in_service && monitor->stored == STORE_SAVED) {
        return monitor->service.stored;
    }
#endif
    return monitor->stored;
}

static int sensors_of(const settings *given)
{
    return (given->is.irradiance_gain_uw != 0) + 2 * (given->is.temperature_gain_uc != 0);
}

/* Gives whether the datasheet is possible. If not, the model is zeros. */
static int identify(const settings *given, pvid_model *model)
{
    return !PVID_REFUSED(pvid_identify(&given->datasheet, model)) &&
           pvid_set_low_light(model, given->is.relative_efficiency_200_ppm, model) == PVID_OK;
}

/* A line that the port lacks would lock the user out, and so would a mistyped rate such as 11520. */
static int can_change_line(const settings_by_name *from, const settings_by_name *to)
{
    return (to->baud == from->baud && to->parity == from->parity) ||
           (to->baud % 1200 == 0 && port_has_line((uint32_t)to->baud, (port_parity)to->parity));
}

#if HAS_HISTORY
/* Where the status of the present mode's record is kept. */
static store_status *stored_in_mode(monitor_state *monitor)
{
#if HAS_SERVICE
    if (monitor->settings.is.in_service) {
        return &monitor->service.stored;
    }
#endif
    return &monitor->stored;
}

/* A firmware with no history used all pages for the records. What was lost there is still reported. */
static void make_way_for_ring(monitor_state *monitor)
{
    store_status *const stored = stored_in_mode(monitor);
    const store_status of_settings = monitor->stored, of_mode = *stored;
    save_both(monitor);
#if HAS_SERVICE
    if (monitor->service.stored != STORE_SAVED) {
        return;
    }
#endif
    if (monitor->stored == STORE_SAVED) {
        store_leave_ring_pages();
        monitor->stored = of_settings;
        *stored = of_mode;
    }
}

static void start_history(monitor_state *monitor)
{
    const store_kind kind = HAS_SERVICE && monitor->settings.is.in_service ? STORE_SERVICE : STORE_SWEEPS;
#if HAS_SERVICE
    monitor->service.history = &monitor->history;
#endif
    if (!history_start(&monitor->history, kind, settings_identity(&monitor->settings),
                       monitor_stored(monitor))) {
        *stored_in_mode(monitor) = STORE_NEWER;
    }
    if (store_is_in_ring_pages()) {
        make_way_for_ring(monitor);
    }
}

store_status monitor_history_stored(const monitor_state *monitor)
{
    return monitor->history.stored != STORE_SAVED ? monitor->history.stored : monitor_stored(monitor);
}

/* A save that nobody asked for would hide that a record was lost. */
static void save_history(monitor_state *monitor)
{
    if (ring_room() == 0 || monitor_stored(monitor) == STORE_LOST) {
        return;
    }
#if HAS_SERVICE
    if (monitor->settings.is.in_service) {
        service_save(&monitor->service, &monitor->settings);
        return;
    }
#endif
    monitor_save_sweeps(monitor);
}

monitor_change monitor_set_clock(monitor_state *monitor, uint32_t seconds)
{
    wall_clock *clock = &monitor->history.clock;
    const int is_far = wall_clock_is_far_from(clock, seconds);
    if (!wall_clock_is_date(seconds)) {
        return CHANGE_OUT_OF_RANGE;
    }
    if (is_far && clock->trust == CLOCK_SET && monitor->settings.is.locked) {
        return CHANGE_LOCKED;
    }
    wall_clock_set(clock, seconds);
    if (is_far) { /* so a master may set it as often as it likes */
        save_history(monitor);
    }
    return CHANGE_DONE;
}

monitor_change monitor_forget_history(monitor_state *monitor)
{
    if (monitor->settings.is.locked) {
        return CHANGE_LOCKED;
    }
    history_forget(&monitor->history);
    monitor_save(monitor);
    return CHANGE_DONE;
}
#endif

IN_OVERLAY("commands") void monitor_start(monitor_state *monitor)
{
    pvid_judge *state = &monitor->judge;
    size_t bytes;
#if HAS_HISTORY
    ring_start(&monitor->history.ring);
    store_start_up();
#endif
    settings_reset(&monitor->settings);
    const store_status loaded = store_load(STORE_SWEEPS, &monitor->settings, state, &bytes);
    monitor->stored = store_restored(
        loaded, bytes, pvid_judge_restore(state, settings_identity(&monitor->settings), state, bytes));
    monitor->report.outcome = PVID_OUTCOME_NO_SWEEP;
    monitor->last_start_ms = port_millis();
    (void)identify(&monitor->settings, &monitor->model);
#if HAS_SERVICE
    service_start(&monitor->service, &monitor->settings, &monitor->model);
#endif
#if HAS_HISTORY
    start_history(monitor);
#endif
}

/* `result` is the tracer's, or TRACER_OK for uploaded points. */
IN_OVERLAY("sweeps")
static void judge(monitor_state *monitor, tracer_result result, pvid_point *points, size_t count,
                  const pvid_conditions *measured)
{
    pvid_judge_limits limits;
    settings_limits(&monitor->settings, &limits);
    monitor->sweeps++;
    if (!HAS_TRACER || result == TRACER_OK) {
        pvid_judge_sweep(&monitor->judge, &limits, &monitor->model, points, count, measured,
                         &monitor->report);
    } else {
        pvid_judge_failed_sweep(&monitor->judge, &limits, &monitor->model, (pvid_outcome)result,
                                count == 0 ? 0 : points[0].i_ua, measured, &monitor->report);
    }
#if HAS_HISTORY
    if (!monitor->settings.is.in_service && monitor->settings.is.v_oc_uv != 0) {
        history_add_sweep(&monitor->history, &monitor->judge, &monitor->model, points,
                          result == TRACER_OK ? count : 0, measured, &monitor->report, monitor->sweep_time);
    }
#endif
    if (pvid_judge_should_save(&monitor->judge)) {
        monitor_save_sweeps(monitor);
    }
}

int monitor_trigger(monitor_state *monitor)
{
    const int may_sweep = tracer_is_present() && !monitor->settings.is.in_service;
    if (may_sweep && monitor->tracer.phase == TRACER_IDLE) {
        monitor->last_start_ms = port_millis();
        tracer_start(&monitor->tracer);
    }
    return may_sweep;
}

void monitor_poll(monitor_state *monitor)
{
    const uint32_t interval_ms = (uint32_t)monitor->settings.is.interval_s * 1000;
    tracer_sweep *sweep = &monitor->sweep;
#if HAS_HISTORY
    monitor->sweep_time.is_given = 0;
    if (history_poll(&monitor->history)) {
        save_history(monitor);
    }
#endif
#if HAS_SERVICE
    service_poll(&monitor->service, &monitor->settings);
#endif
    if (HAS_TRACER && tracer_poll(&monitor->tracer, &monitor->settings, sweep)) {
        overlay_load(OVERLAY_SWEEPS);
        judge(monitor, monitor->tracer.result, sweep->points, sweep->count, &sweep->conditions);
    } else if (interval_ms != 0 && monitor->settings.is.v_oc_uv != 0 &&
               port_millis() - monitor->last_start_ms >= interval_ms) {
        (void)monitor_trigger(monitor);
    }
}

OVERLAY_GATE int monitor_upload(monitor_state *monitor, pvid_point *points, size_t count,
                                const pvid_conditions *measured)
{
    if (monitor->tracer.phase != TRACER_IDLE) {
        return 0;
    }
    overlay_load(OVERLAY_SWEEPS);
    judge(monitor, TRACER_OK, points, count, measured);
    tracer_sweep *kept = &monitor->sweep;
    kept->count = count < TRACER_MAX_POINTS ? count : TRACER_MAX_POINTS;
    for (size_t k = 0; k < kept->count; k++) {
        kept->points[k] = points[(uint32_t)k * count / kept->count];
    }
    return 1;
}

monitor_change monitor_configure(monitor_state *monitor, const settings *wanted)
{
    int is_changed = 0;
    for (size_t k = 0; k < SETTING_COUNT; k++) {
        if (wanted->at[k] != monitor->settings.at[k]) {
            if (monitor->settings.is.locked && k != SETTING_INDEX(locked)) {
                return CHANGE_LOCKED;
            }
            is_changed = 1;
        }
    }
    if (!settings_in_range(wanted) || !can_change_line(&monitor->settings.is, &wanted->is)) {
        return CHANGE_OUT_OF_RANGE;
    }
    if (wanted->is.in_service && !monitor->settings.is.in_service) {
#if HAS_SERVICE
        if (monitor->tracer.phase != TRACER_IDLE) {
            return CHANGE_SWEEPING;
        }
#else
        return CHANGE_NO_SERVICE;
#endif
    }
    const int is_new_module = settings_identity(wanted) != settings_identity(&monitor->settings),
              has_other_sensors = sensors_of(wanted) != sensors_of(&monitor->settings);
    if (is_new_module) {
        pvid_model model;
        if (!identify(wanted, &model)) {
            return CHANGE_BAD_DATASHEET;
        }
        monitor->model = model;
#if HAS_HISTORY
        history_forget(&monitor->history);
#endif
        learn_anew(monitor);
    } else if (has_other_sensors) {
        forget_sensors(monitor);
    }
#if HAS_HISTORY && HAS_SERVICE
    const int enters_service = wanted->is.in_service && !monitor->settings.is.in_service;
#endif
    monitor->settings = *wanted;
#if HAS_HISTORY && HAS_SERVICE
    if (enters_service && ring_room() != 0) { /* the history must be in its new record before the old goes */
        service_save(&monitor->service, &monitor->settings);
    }
#endif
    if (is_new_module || has_other_sensors) {
        save_both(monitor);
    } else if (is_changed || monitor->stored != STORE_SAVED) {
        monitor_save_sweeps(monitor);
    }
    return CHANGE_DONE;
}

monitor_change monitor_forget(monitor_state *monitor, int everything)
{
    if (monitor->settings.is.locked) {
        return CHANGE_LOCKED;
    }
    if (everything) {
        const int32_t in_service = monitor->settings.is.in_service;
        settings_reset(&monitor->settings);
        monitor->settings.is.in_service = in_service;
        (void)identify(&monitor->settings, &monitor->model);
        monitor->stored = STORE_SAVED; /* so that a newer record is replaced */
#if HAS_SERVICE
        monitor->service.stored = STORE_SAVED;
#endif
#if HAS_HISTORY
        monitor->history.stored = STORE_SAVED;
        history_forget(&monitor->history);
        monitor->history.kept.resets.count = 0;
#endif
    }
    learn_anew(monitor);
    save_both(monitor);
    return CHANGE_DONE;
}
