/* How an estimator gives its evidence to the health core. It follows pvid_trainer/health step by step, and
 * methods.md has the reasons. A share is in Q14 unless it says otherwise.
 *
 * A state may come back from flash with any content. So each of its numbers is limited or compared before it
 * enters a sum, which changes none that the library wrote. */
#ifndef PVID_EVIDENCE_H
#define PVID_EVIDENCE_H

#include "pvid_fixed.h"
#include "pvid_health.h"
#include "pvid_health_constants.h"

#define PVID_Q14 PVID_BIT(14)
#define PVID_MILLION INT32_C(1000000)
#define PVID_WORDS_IN(type) (sizeof(type) / sizeof(int32_t))

/* The place of each bit in a verdict. */
typedef enum {
    PVID_FAULT_SERIES,
    PVID_FAULT_SHUNT,
    PVID_FAULT_CURRENT,
    PVID_FAULT_MISMATCH,
    PVID_FAULT_NO_OUTPUT = 5,
    PVID_FAULT_LIGHT_SENSOR,
    PVID_FAULT_THERMOMETER,
    PVID_FAULT_BLIND,
    PVID_FAULT_NAMEPLATE,
    PVID_FAULT_NEIGHBOURS
} pvid_fault;

#define PVID_POOR_FROM_THE_START (PVID_VERDICT_BELOW_NAMEPLATE | PVID_VERDICT_BELOW_NEIGHBOURS)
#define PVID_LOSSES                                                                                          \
    (PVID_VERDICT_SERIES_RESISTANCE | PVID_VERDICT_SHUNT | PVID_VERDICT_LOW_CURRENT |                        \
     PVID_VERDICT_MISMATCH | PVID_POOR_FROM_THE_START)
#define PVID_ALL_FAULTS ((1u << PVID_VERDICT_BITS) - 1 - PVID_VERDICT_LEARNING)

/* The two factors of the power, by their place in `shares`. */
enum {
    PVID_OF_VOLTAGE,
    PVID_OF_CURRENT
};

static inline int pvid_stands(const pvid_health *health, pvid_fault fault)
{
    return health->faults >> fault & 1;
}

/* A stored number that the library never makes negative, from 0 to `most`. One comparison does for both. */
PVID_INLINE int32_t pvid_at_most(int32_t stored, int32_t most)
{
    const uint32_t x = (uint32_t)stored;
    return x < (uint32_t)most ? (int32_t)x : most;
}

static inline int32_t pvid_limited(int32_t x)
{
    return pvid_clamp(x, -INT16_MAX, INT16_MAX);
}

/* At -Os, and on AVR at any level, every file of the core calls one copy of these two. */
int32_t pvid_shared_clamp(int32_t x, int32_t low, int32_t high);
int32_t pvid_shared_limited(int32_t x);
#if PVID_FOR_SIZE || defined(__AVR__)
#define pvid_clamp(x, low, high) pvid_shared_clamp(x, low, high)
#define pvid_limited(x) pvid_shared_limited(x)
#endif

static inline int32_t pvid_ppm_of(int32_t share)
{
    return pvid_limited(share) * (PVID_MILLION / 64) >> 8;
}

/* Of a few values: the one that has `rank` of the others before it. It takes count^2 steps. */
int32_t pvid_ranked(const int16_t *values, size_t count, size_t rank);

/* ---- pvid_health.c: from evidence to the verdict ---- */

typedef enum {
    PVID_WELL_UNDER,
    PVID_NEAR_LIMIT,
    PVID_OVER
} pvid_ballot;

/* The one way in which a verdict changes. A ballot against it adds `weight` to the fault's count, and one for
 * it takes that off; at `needed` the verdict changes. A ballot near the limit counts as well under unless the
 * fault stands, and then not at all. Both numbers are from 0 to 2^24. */
void pvid_debounce(pvid_health *health, pvid_fault fault, pvid_ballot ballot, int32_t weight, int32_t needed);

/* The same for a whole day, whose count is apart from that of the points. */
void pvid_debounce_day(pvid_health *health, pvid_fault fault, pvid_ballot ballot, int32_t weight);

void pvid_set_fault(pvid_health *health, pvid_fault fault, int stands);

/* Count `passed_s` as blind time or against it, by what the outcome tells. `is_lit` says that there is good
 * light as far as anything knows. unable_to_judge comes after `needed_s`, and goes after `clear_s` judged. */
void pvid_count_blind_time(pvid_health *health, pvid_outcome outcome, int is_lit, int32_t passed_s,
                           int32_t needed_s, int32_t clear_s);

/* Take a measurement of one factor of the power, before the ballots on it: its value over the baseline's, and
 * the baseline's over the datasheet's. The weight is from 1 to 16. */
void pvid_measure_share(pvid_health *health, int factor, int32_t measured, int32_t baseline, int32_t weight);

/* Vote on below_nameplate or below_neighbours, from those measurements. The voltage must also be low
 * now, over the datasheet's, since shade lowers its mean; `margin` widens its limit. */
void pvid_judge_start(pvid_health *health, pvid_fault fault, int32_t volts_now, int32_t margin);

/* Over the datasheet's: the baseline's voltage, and its power. */
int32_t pvid_baseline_voltage(const pvid_health *health);
int32_t pvid_baseline_power(const pvid_health *health);

/* The share of the power that is missing, while a fault of the module stands. */
int32_t pvid_loss(const pvid_health *health);

/* Go on from the faults and the loss in a bare memory. */
void pvid_inherit(pvid_health *health, unsigned faults, int32_t loss);

/* `verdict` and `loss_ppm` must be set. This fills in the rest, with no shade. */
void pvid_complete_status(const pvid_health *health, pvid_module_status *status);

/* ---- pvid_sensors.c ---- */

typedef struct {
    pvid_fault sensor;      /* PVID_FAULT_LIGHT_SENSOR or PVID_FAULT_THERMOMETER */
    int32_t reading;        /* of 1000 W/m2 or of 298.15 K, or PVID_UNKNOWN */
    int32_t from_module;    /* the module's own measure of the same, or PVID_UNKNOWN */
    pvid_ballot ballot;     /* over, if the two cannot both be true; near the limit, if that cannot be told */
    int32_t weight, needed; /* as for pvid_debounce */
    int32_t daylight_s;     /* since the reading before */
    int32_t patience_s;
} pvid_sensor_reading;

/* Whether this reading is from a sensor that is neither at fault nor suspected of being stuck. */
int pvid_believes(const pvid_health *health, pvid_fault sensor, int32_t reading);

/* Name a sensor that is implausible, stuck or gone. Gives whether this reading can be believed. */
int pvid_watch_sensor(pvid_health *health, const pvid_sensor_reading *seen);

/* The owner has taken sensors away, or changed them. */
void pvid_forget_sensors(pvid_health *health);

/* ---- pvid_days.c: days, and shade that returns at the same hours ---- */

#define PVID_NO_HOUR 24

/* Let time pass, which may end the day. Good light opens one. Among neighbours a day speaks against a module
 * only if its energy was behind theirs. Gives whether a day has ended. */
int pvid_pass_time(pvid_days *days, pvid_health *health, int32_t passed_s, int is_lit, int among_neighbours);

/* What a point says of a quantity that is `fall` under its baseline. The limit grows with the days' scatter,
 * up to `widest`. */
pvid_ballot pvid_weigh_point(const pvid_days *days, const pvid_health *health, int factor, int32_t fall,
                             int32_t limit, int32_t widest);

/* Offer a point to the day: how far it lies under the datasheet, and how far the baseline does. */
void pvid_add_to_day(pvid_days *days, int factor, int32_t shortfall, int32_t usual, int32_t limit);

/* The power that the light allowed, and that which the module gave. */
void pvid_add_energy(pvid_days *days, int32_t expected, int32_t gathered);

/* Note a point in good light at this hour of the day, or at PVID_NO_HOUR. */
void pvid_note_hour(pvid_days *days, int hour, int is_weak);

int pvid_is_shaded(const pvid_days *days, int hour);

/* Whether it is, unless every hour of today has been weak, and one of them is not shaded. */
int pvid_shade_explains(const pvid_days *days, int hour);

void pvid_shade_status(const pvid_days *days, pvid_module_status *status);

/* ---- pvid_record.c. A record is the first `bytes` of a state: its memory, its pvid_health, and more. ----
 */

typedef struct {
    uint16_t magic; /* two letters */
    size_t memory_bytes, bytes;
} pvid_record_format;

/* Spend the allowance of saves, after each point or sweep. Gives whether a save has just become due. Set
 * `has_learned` when there is more to save than a change of the verdict. */
int pvid_decide_on_saving(pvid_health *health, unsigned verdict, int32_t passed_s);

void pvid_seal(const pvid_record_format *format, void *state, pvid_stamp *stamp, uint32_t identity);

/* Copy a record or a bare memory into a state, which may be where it already is. The caller must check a bare
 * memory and clear the rest, and start anew after a refusal. */
pvid_restored pvid_unseal(const pvid_record_format *format, void *state, pvid_stamp *stamp, uint32_t identity,
                          const void *record, size_t bytes);

/* The same two for a state that has no memory and starts with its stamp. After a refusal it is zeros. */
const void *pvid_seal_whole(uint16_t magic, void *state, size_t size, uint32_t identity);
pvid_restored pvid_unseal_whole(uint16_t magic, void *state, size_t size, uint32_t identity,
                                const void *record, size_t bytes);

void pvid_clear_bytes(void *first, size_t count);
void pvid_copy_bytes(void *to, const void *from, size_t count);

#endif
