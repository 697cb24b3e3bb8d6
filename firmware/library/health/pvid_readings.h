/* What the files of pvid_history share. They follow pvid_trainer/health/history step by step, and methods.md
 * has the reasons. A power is in Q14 of the datasheet's Voc times Isc, and a share is in Q14.
 *
 * As in the health core, a state may have any content, and no sum overflows. */
#ifndef PVID_READINGS_H
#define PVID_READINGS_H

#include "pvid_evidence.h"
#include "pvid_history.h"

#define PVID_HOUR_S UINT32_C(3600)
#define PVID_DAY_S UINT32_C(86400)

/* ---- pvid_history.c ---- */

/* What a point or a sweep tells a history. */
typedef struct {
    uint32_t time_s;
    int32_t marks, verdict, outcome, scale_mw;
    int32_t power; /* up to PVID_HISTORY_MOST_POWER, or PVID_UNKNOWN */
    int32_t model; /* the datasheet model's power: in this light, or else at this current */
    int32_t light; /* or PVID_UNKNOWN */
    int32_t has_temperature;
} pvid_reading;

/* The bits of a history's `flags`, and of a day's `sensors`. */
enum {
    PVID_ENDED_DAY = 1,
    PVID_RECOVERED = 2,
    PVID_HAS_HAD_LIGHT = 4,
    PVID_DAY_READ = 1,
    PVID_DAY_LIT = 2,
    PVID_DAY_WITH_TEMPERATURE = 4
};

void pvid_add_reading(pvid_history *history, pvid_health *health, const pvid_reading *reading);

/* Its energy in good light over the model's, or PVID_UNKNOWN. */
int32_t pvid_index_of(const pvid_day *day);

/* As an entry has it. */
uint8_t pvid_mean_power(const pvid_hour *hour);

/* It stops at PVID_HISTORY_MOST_ENERGY either way. */
int32_t pvid_plus(int32_t energy, int32_t more);

/* From 0 to just under 2. */
int32_t pvid_part_of(int32_t part, int32_t whole);

/* ---- pvid_episodes.c ---- */

/* Shade has the place of the verdict's bit for learning. */
#define PVID_SHADE_PLACE 4

void pvid_follow_episode(pvid_episodes *episodes, int place, int stands, int is_suspected, uint32_t time_s,
                         int is_unsure);
void pvid_follow_faults(pvid_episodes *episodes, const pvid_health *health, uint32_t time_s, int is_unsure,
                        int32_t light);

/* Nothing is charged to a place that neither stands nor is suspected. */
void pvid_charge(pvid_episodes *episodes, int place, int32_t energy);

/* To the faults of the module. The first energy is from the share of the power that is missing, which lags
 * while a fault comes or goes. */
void pvid_charge_loss(pvid_episodes *episodes, const pvid_health *health, int32_t by_its_share,
                      int32_t measured);

/* ---- pvid_shade.c ---- */

void pvid_add_hour(pvid_shade *shade, size_t hour, int32_t gathered, int32_t model);

/* The model's energy in the hours that had some light. */
int32_t pvid_lit_energy(const pvid_shade *shade);

int32_t pvid_mean_ratio(const pvid_shade *shade);

/* The ratio under which five eighths of today's light fell, so shade may have most of the rest; or 0. */
int32_t pvid_usual_ratio(const pvid_shade *shade);

/* Gives what today's weak hours cost, of those that were weak before. */
int32_t pvid_score_day(pvid_shade *shade, int32_t usual);

int32_t pvid_highest_score(const pvid_shade *shade);

/* A bit for each hour that has cost an eighth as much as the worst. */
int32_t pvid_costly_hours(const pvid_shade *shade);

/* ---- pvid_recoveries.c ---- */

/* In both, `energy` is the model's. */
void pvid_follow_mean(pvid_recoveries *recoveries, int32_t ratio, int32_t energy);

/* Gives whether a recovery has been found. */
int pvid_watch_recovery(pvid_recoveries *recoveries, uint16_t day, int32_t level, int32_t energy);

int32_t pvid_present_level(const pvid_recoveries *recoveries);

/* ---- pvid_ageing.c ---- */

/* Indexes are compared only while `sensors` stays the same. */
void pvid_add_index(pvid_ageing *ageing, uint16_t day, int32_t index, uint8_t sensors);

void pvid_summarise_ageing(const pvid_ageing *ageing, pvid_history_summary *summary);

#endif
