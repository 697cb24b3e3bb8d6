#include "service.h"

#include "overlay.h"
#include "pvid_health_constants.h"
#include "pvid_real.h"

static const pvid_sample no_sample = {PVID_UNKNOWN, PVID_UNKNOWN, PVID_UNKNOWN,
                                      PVID_UNKNOWN, PVID_UNKNOWN, 0};

static void report_no_point(service_state *service, pvid_outcome outcome)
{
    const pvid_track_report report = {.outcome = (int32_t)outcome,
                                      .conditions = {PVID_UNKNOWN, PVID_UNKNOWN}};
    service->report = report;
}

static void update_estimate(service_state *service)
{
    if (service->has_module) {
        pvid_estimate_in_service(&service->state, &service->module, &service->estimate);
    }
}

void service_begin(service_state *service, const pvid_model *model)
{
    service->has_module = pvid_prepare_service(model, &service->module) == PVID_OK;
    pvid_track_start(&service->state);
    service->live = service->point = no_sample;
    service->awaits_point = 0;
    report_no_point(service, PVID_OUTCOME_NO_SWEEP);
    update_estimate(service);
}

void service_start(service_state *service, const settings *given, const pvid_model *model)
{
    pvid_track_state *state = &service->state;
    const uint32_t identity = settings_identity(given);
    store_module from;
    size_t bytes;
    service_begin(service, model);
    const store_status loaded = store_load(STORE_SERVICE, &from, state, &bytes);
    const pvid_restored restored = pvid_track_restore(state, identity, state, bytes);
    if (restored == PVID_RESTORED_MIGRATED &&
        pvid_module_identity(&from.datasheet, from.relative_efficiency_200_ppm, 1, 1) != identity) {
        pvid_track_start(state);
    }
    service->stored = store_restored(loaded, bytes, restored);
    service->has_record = bytes != 0 || loaded != STORE_SAVED;
    service->clock_ms = port_millis();
    update_estimate(service);
}

void service_save(service_state *service, const settings *given)
{
    const store_module from = {given->datasheet, given->is.relative_efficiency_200_ppm};
    const void *record = pvid_track_record(&service->state, settings_identity(given));
    if (service->stored != STORE_NEWER) {
        service->stored =
            store_save(STORE_SERVICE, &from, record, ANNEX_OF(service->history, STORE_SERVICE, given));
    }
    service->has_record = 1;
}

void service_load(service_state *service, const settings *given, const void *record, size_t bytes)
{
    (void)pvid_track_restore(&service->state, settings_identity(given), record, bytes);
    update_estimate(service);
    service_save(service, given);
}

IN_OVERLAY("service")
static void track(service_state *service, const settings *given, const pvid_sample *sample)
{
    pvid_judge_limits limits;
    settings_limits(given, &limits);
    pvid_track_set_limits(&service->state, &limits);
    pvid_track(&service->state, &service->module, sample, &service->report);
}

OVERLAY_GATE void service_take(service_state *service, const settings *given, const pvid_sample *sample)
{
    service->points++;
    service->last_point_s = service->clock_s;
    service->live = service->point = *sample;
    if (sample->i_ua == PVID_UNKNOWN || sample->v_uv == PVID_UNKNOWN) { /* half a reading is shown as none */
        service->live.v_uv = service->live.i_ua = service->point.v_uv = service->point.i_ua = PVID_UNKNOWN;
    }
    if (!service->has_module) {
        report_no_point(service, given->is.v_oc_uv == 0 ? PVID_OUTCOME_NO_DATASHEET : PVID_OUTCOME_REFUSED);
        return;
    }
    overlay_load(OVERLAY_SERVICE);
    track(service, given, sample);
#if HAS_HISTORY
    history_add_point(service->history, &service->state, &service->module, sample, &service->report,
                      service->point_time);
#endif
    update_estimate(service);
    if (pvid_track_should_save(&service->state)) {
        service_save(service, given);
    }
}

int service_samples(const settings *given)
{
    return given->is.in_service && given->is.interval_s != 0 && port_has_front_end();
}

/* A point that does not come is blind time. That goes on from the last point's own time. */
static void note_silence(service_state *service, const settings *given)
{
    if (service->awaits_point && service->clock_s - service->last_point_s >= PVID_SERVICE_LONGEST_STEP_S) {
        pvid_sample missing = no_sample;
        missing.time_s = pvid_signed((uint32_t)service->point.time_s + PVID_SERVICE_LONGEST_STEP_S);
#if HAS_HISTORY
        if (service->point_time.time_s != PVID_UNKNOWN) {
            service->point_time.time_s = missing.time_s;
        }
#endif
        service_take(service, given, &missing);
    }
}

void service_poll(service_state *service, const settings *given)
{
    for (; port_millis() - service->clock_ms >= 1000; service->clock_ms += 1000) {
        service->clock_s++;
    }
    if (!service_samples(given)) {
        service->sampler.rounds = 0;
        service->awaits_point &= given->is.in_service != 0;
        note_silence(service, given);
        return;
    }
    const uint32_t spacing_s = (uint32_t)pvid_max(given->is.interval_s, PVID_SERVICE_SPACING_S);
    if (sampler_poll(&service->sampler, given, &service->live) &&
        (service->points == 0 || service->clock_s - service->last_point_s >= spacing_s)) {
#if HAS_HISTORY
        service->live.time_s = history_own_time(service->history, service->point.time_s);
        service->point_time.is_given = 0;
#else
        service->live.time_s = pvid_signed(service->clock_s);
#endif
        service_take(service, given, &service->live);
        if (service->sampler.result != TRACER_OK) {
            service->report.outcome = service->sampler.result; /* which says more than no_reading */
        }
    }
}

pvid_real service_power(const pvid_sample *sample)
{
    return pvid_real_mul(pvid_real_micro(sample->v_uv), pvid_real_micro(sample->i_ua));
}
