/* What pvid_judge.h, for sweeps, and pvid_track.h, for a module in service, have in common: the limits, the
 * status, and the part of their state that turns evidence into a verdict. Include one of those two. */
#ifndef PVID_HEALTH_H
#define PVID_HEALTH_H

#include "pvid.h"
#include "pvid_verdict.h"

#ifdef __cplusplus
extern "C" {
#endif

/* PVID_DEFAULT_LIMITS initialises this. In service a point must pass the limits of Rs and of the current by
 * 7,000 and 20,000 ppm more, a mismatch takes 4.5 points for each sweep, and neither shunt_limit_ppm nor
 * dark_sweeps applies. */
typedef struct {
    int32_t least_irradiance_uw; /* a sweep or a point in less light is skipped */
    int32_t series_limit_ppm;    /* the rise of Rs that is a fault, in millionths of Voc/Isc */
    int32_t shunt_limit_ppm;     /* the rise of 1/Rsh, in millionths of Isc/Voc */
    int32_t current_limit_ppm;   /* the fall of the photocurrent, in millionths */
    int32_t mismatch_sweeps;     /* so many suspect sweeps in a row are a mismatch */
    int32_t dark_sweeps; /* so many tries in a row with no current outlast any night; 0 for no limit */
} pvid_judge_limits;

/* All that a host shows of a module. A share that cannot be known is PVID_UNKNOWN. */
typedef struct {
    int32_t verdict;    /* PVID_VERDICT_ bits; 0 is healthy */
    int32_t is_problem; /* a module or a sensor needs someone; learning and unable_to_judge do not */
    int32_t judgeable;  /* the PVID_VERDICT_ bits of the module's faults that could be seen of late */
    int32_t health_ppm; /* the measured power over the baseline's. While below_nameplate or
                           below_neighbours stands, it is over the datasheet's or the neighbours'. */
    int32_t loss_ppm;   /* while a fault of the module stands, the measured power that is missing; else 0 */
    int32_t nameplate_ppm; /* the measured power over the datasheet's, or over the neighbours' */
    int32_t shaded_hours;  /* bit n: the hour from n o'clock, as time_s counts them, is shaded */
} pvid_module_status;

int pvid_is_problem(unsigned verdict);

/* Names a module in a saved record, which is void once any of these changes. The efficiency is that of
 * pvid_set_low_light, or 0. */
uint32_t pvid_module_identity(const pvid_datasheet *datasheet, int32_t relative_efficiency_200_ppm,
                              int32_t series, int32_t parallel);

/* ---- Only the library reads these fields. No compiler pads them, so a record is the same on every core. */

#define PVID_VERDICT_BITS 11

typedef struct {
    int32_t reading;        /* where the sensor last moved to */
    int32_t level;          /* the module's own measure, at its last step */
    int32_t still_s;        /* the daylight since the sensor moved */
    uint16_t faults_before; /* those that stood then */
    uint8_t moves;          /* the module's steps since */
    uint8_t is_fitted;      /* it has given a reading */
} pvid_sensor;

/* Running means of the voltage's or the current's part in the power, in Q26. */
typedef struct {
    int32_t measured; /* over the baseline, less 1 */
    int32_t recent;   /* the same since the evidence began to speak against the verdict */
    int32_t baseline; /* over the datasheet, less 1 */
    int32_t unseen_s; /* the good light since it was last measured */
    int16_t weight, recent_weight;
} pvid_share;

/* What makes a state a record. */
typedef struct {
    uint32_t tag, identity, checksum;
} pvid_stamp;

/* It starts as zeros. */
typedef struct {
    pvid_stamp stamp;
    int32_t counts[PVID_VERDICT_BITS];         /* how far the evidence has come towards changing each bit */
    uint8_t day_counts[PVID_VERDICT_BITS + 1]; /* the same for whole days */
    pvid_sensor sensors[2];
    pvid_share shares[2];
    int32_t spent_s; /* of the allowance of saves */
    uint16_t faults, saved_verdict;
    uint16_t old_faults; /* those that have stood since a day ended */
    uint8_t has_learned, should_save;
} pvid_health;

/* How far one quantity lies under the datasheet, from day to day. */
typedef struct {
    int16_t values[24]; /* of today: every 2^stride_bits-th of those offered */
    int16_t limit;      /* that a day must pass */
    int16_t first;      /* the mean of the first days */
    int16_t level;      /* it follows the healthy days */
    int16_t scatter;    /* their mean distance from it */
    uint8_t count, offered, stride_bits, days;
} pvid_trend;

/* It starts as zeros. */
typedef struct {
    pvid_trend trends[2];
    int32_t open_s;             /* since today's first good light, plus 1; or 0 */
    int32_t expected, gathered; /* today's energy */
    int32_t spare[3];
    uint32_t seen_hours, weak_hours, very_weak_hours;
    uint8_t shade_scores[24];
    uint8_t hour, hour_points, hour_weak_points;
    uint8_t ended; /* days, up to 255 */
} pvid_days;

#ifdef __cplusplus
}
#endif

#endif
