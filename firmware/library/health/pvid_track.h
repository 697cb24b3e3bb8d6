/* A module in service: identified and judged from its maximum power points, with no sweep.
 *
 *     static pvid_service_model module;
 *     static pvid_track_state state;
 *     pvid_prepare_service(&model, &module);
 *     pvid_track_start(&state);
 *     ...
 *     const pvid_sample sample = {v_uv, i_ua, PVID_UNKNOWN, temperature_uc, seconds, 0};
 *     pvid_track_report report;
 *     pvid_track(&state, &module, &sample, &report);
 *     if (pvid_track_verdict(&state) & PVID_VERDICT_SERIES_RESISTANCE) { ... }
 *
 *     if (pvid_track_should_save(&state)) {
 *         write_to_flash(pvid_track_record(&state, identity), PVID_TRACK_RECORD_BYTES);
 *     }
 *
 * The caller owns all state. Any sample gives a report, and the same bits on every core. A string is one
 * module whose datasheet has the string's voltages. */
#ifndef PVID_TRACK_H
#define PVID_TRACK_H

#include "pvid_health.h"

#ifdef __cplusplus
extern "C" {
#endif

/* Any but the last may be PVID_UNKNOWN. Give a sample with no voltage or current when a reading fails or
 * does not come, so that the time counts as blind. */
typedef struct {
    int32_t v_uv;
    int32_t i_ua;
    int32_t irradiance_uw;  /* in the module's plane */
    int32_t temperature_uc; /* of the cells, unless a hint says otherwise */
    int32_t time_s;         /* from any start; it may wrap. Without it, no shade is recognised. */
    int32_t hints;          /* PVID_HINT_ bits, or 0 */
} pvid_sample;

/* A datasheet's model in the form that pvid_track uses. Like modules share one. Only the library reads it. */
typedef struct {
    int32_t a, v_ideal, v_gap, r_s, r_s_slope, g, i_l, i_l_slope, i_over_v;
    int32_t v_oc_uv, i_sc_ua;
} pvid_service_model;

/* Refuses with what pvid_translate would, or with PVID_BAD_MODEL for a diode that is far from any module's.
 */
pvid_status pvid_prepare_service(const pvid_model *model, pvid_service_model *prepared);

/* ---- The state. Only the library reads its fields. ---- */

typedef struct {
    int32_t present[4], baseline[4];
    int32_t covariance[10];
    int32_t noise, jitter, last_residual;
    int16_t points, is_frozen;
} pvid_regression;

/* The baseline and the standing faults: the least that is worth saving. */
typedef struct {
    pvid_regression voltage, current;
    int32_t age_s, idle_s, unjudged_s;
    int32_t losses[3];
    uint8_t scores[3], time_repeats;
    uint16_t faults, judged;
} pvid_track_memory;

typedef struct {
    pvid_track_memory memory;
    pvid_health health;
    pvid_days days;
    int32_t last_v, last_i, recent_residual, last_time_s;
    int32_t limited_power, ceiling; /* of the last limited point, and where the load clips */
    uint16_t profile[24];           /* among neighbours: the current by the hour and the sky */
    uint8_t group, group_flags;
    uint8_t roof_size; /* the most neighbours that have had readings at once, itself included */
    uint8_t limited_points;
    /* The record ends here. */
    int32_t least_current, series_limit, current_limit, mismatch_points;
} pvid_track_state;

/* Start from the datasheet, or learn anew, with the default limits. */
void pvid_track_start(pvid_track_state *state);

void pvid_track_set_limits(pvid_track_state *state, const pvid_judge_limits *limits);

/* A sensor that stops giving readings is named. Call this when one was taken away on purpose. */
void pvid_track_forget_sensors(pvid_track_state *state);

/* ---- Saving. `identity` is from pvid_module_identity. ---- */

#define PVID_TRACK_RECORD_BYTES offsetof(pvid_track_state, least_current)

/* After a change of the verdict, and every few hours of learning. After a first four, that is at most nine
 * times a day, also across resets. A sample with no time counts as ten minutes. */
int pvid_track_should_save(const pvid_track_state *state);

/* Gives the bytes to save, with a version and a checksum. They last until the state changes. */
const void *pvid_track_record(pvid_track_state *state, uint32_t identity);

/* Go on from a record, after pvid_track_start; the limits stay. `bytes` may be more than the record has. With
 * sizeof(pvid_track_memory) it is a bare `memory`, which may also be copied straight into a started state. */
pvid_restored pvid_track_restore(pvid_track_state *state, uint32_t identity, const void *record,
                                 size_t bytes);

/* ---- Tracking ---- */

typedef struct {
    int32_t outcome;     /* a pvid_outcome */
    int32_t has_verdict; /* the point bears on the standing verdict, and was not just skipped */
    int32_t judgeable;   /* the PVID_VERDICT_ bits that these sensors can show */
    /* As measured, or as the point and the thermal model imply; or PVID_UNKNOWN. */
    pvid_conditions conditions;
    int32_t has_expected_power; /* it takes at least one sensor */
    /* In watts, from what was learned before this point; from the baseline while Rs or the current is at
     * fault. With no irradiance, it is the power at the measured current. */
    pvid_real expected_power;
} pvid_track_report;

void pvid_track(pvid_track_state *state, const pvid_service_model *model, const pvid_sample *sample,
                pvid_track_report *report);

/* For modules of one datasheet with no sensors: one moment's samples, each judged beside a neighbour's. Leave
 * out a module that has no sample. Over the first two weeks it finds those that face another way, and
 * compares only like with like. This sees no fault that most of them share. It takes about count ln(count)
 * steps for each group, and count^2 if their powers come in order. */
void pvid_track_together(pvid_track_state *const *states, const pvid_service_model *model,
                         const pvid_sample *samples, size_t count, pvid_track_report *reports);

/* Whether that found no like neighbour, so that the module is judged as one with no sensor. */
int pvid_track_is_alone(const pvid_track_state *state);

/* The same for modules that are known to be alike: sample number `own`, which must be below `count`, with the
 * conditions that the others imply. Give the result to that module's pvid_track. */
void pvid_among_neighbours(const pvid_service_model *model, const pvid_sample *samples, size_t count,
                           size_t own, pvid_sample *result);

/* The standing verdict, as PVID_VERDICT_ bits; 0 is healthy. */
unsigned pvid_track_verdict(const pvid_track_state *state);

/* The `loss_ppm` of the status. */
int32_t pvid_track_loss_ppm(const pvid_track_state *state);

void pvid_track_status(const pvid_track_state *state, pvid_module_status *status);

/* ---- What was learned ---- */

typedef struct {
    pvid_real i_l;  /* A */
    pvid_real v_oc; /* V */
    pvid_real a;    /* V */
    pvid_real r_s;  /* ohm */
    pvid_real p_mp; /* W */
} pvid_quantities;

/* At 25 C and 1000 W/m2, as the module is now. A lost substring shows in the health alone. */
typedef struct {
    pvid_quantities values;
    pvid_quantities errors; /* one standard error; a sensor's own calibration is not in it */
    pvid_real i_o;          /* A */
    pvid_real r_sh;         /* ohm: the datasheet model's */
    int32_t health_ppm;     /* as in the status, so it may be PVID_UNKNOWN */
    int32_t unresolved;     /* PVID_UNRESOLVED_ bits: what the points so far do not tell apart */
} pvid_track_estimate;

void pvid_estimate_in_service(const pvid_track_state *state, const pvid_service_model *model,
                              pvid_track_estimate *estimate);

#ifdef __cplusplus
}
#endif

#endif
