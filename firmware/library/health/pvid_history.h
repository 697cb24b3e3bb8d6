/* A module's history in fixed memory: its days, its episodes and what they cost, recurring shade, recoveries,
 * and the rate at which it ages.
 *
 *     static pvid_history history;
 *     pvid_track(&state, &module, &sample, &report);
 *     pvid_history_add_point(&history, &state, &module, &sample, &report, local_time_s, 0);
 *     pvid_entry entry;
 *     for (size_t n = 0; pvid_history_ended(&history, n, &entry); n++) {
 *         append_to_flash(&entry, sizeof entry);
 *     }
 *     if (pvid_track_should_save(&state)) {
 *         write_to_flash(pvid_track_record(&state, identity), PVID_TRACK_RECORD_BYTES);
 *         write_to_flash(pvid_history_record(&history, identity), PVID_HISTORY_RECORD_BYTES);
 *     }
 *
 * The state has the totals and what is still open. What has ended is given once, as an entry, for the caller
 * to keep or drop. A history changes no verdict.
 *
 * A time is in seconds since 1970 on the owner's clock, whose midnight ends a day; it lasts until 2106. A
 * clock that does not know the date counts from 0. When it leaps from before PVID_FIRST_DATE_S to after, the
 * times in the state move with it. When it starts from 0 again, the history goes on from its last reading,
 * and marks that time as unsure.
 *
 * An energy is in 1/16384 of `scale_mw` for an hour, and pvid_history_wh converts it. */
#ifndef PVID_HISTORY_H
#define PVID_HISTORY_H

#include "pvid_judge.h"
#include "pvid_track.h"

#ifdef __cplusplus
extern "C" {
#endif

#define PVID_FIRST_DATE_S UINT32_C(946684800) /* the start of 2000 */

/* ---- Entries. formats.md has their bytes. ---- */

/* In an episode's `verdict`, in place of a PVID_VERDICT_ bit. */
#define PVID_EPISODE_SHADE 0x8000u

/* After a power cut an entry may be given again. It then replaces the one with the same kind and
 * start_s, and for an episode the same verdict. */
typedef struct {
    uint8_t kind;  /* a pvid_entry_kind */
    uint8_t marks; /* PVID_MARK_ bits */
    uint16_t
        verdict; /* of a day, the faults that stood in it, or else its last verdict; of an episode, one bit */
    uint32_t start_s; /* of a day or a recovery, its midnight */
    uint32_t end_s;   /* of a day, its last reading; of an open episode, 0 */
    int32_t scale_mw; /* the datasheet's Voc times Isc */
    /* Any of these three may be PVID_UNKNOWN. */
    int32_t energy;    /* that a day gave, or that an episode cost */
    int32_t expected;  /* in a day with no fault and no shade */
    int32_t share_ppm; /* a day's energy in good light over the datasheet model's; what a recovery gained */
    uint8_t hours[24]; /* a day's mean power in each, in 1/200 of scale_mw, plus 1; 0 with no reading */
} pvid_entry;

/* ---- The state. It starts as zeros, and only the library reads its fields. ---- */

typedef struct {
    uint32_t last_s;
    int32_t energy, expected;
    int32_t unlit; /* the energy in unknown light */
    int32_t index_energy, index_model;
    uint16_t verdict;
    uint8_t marks, sensors;
} pvid_day;

typedef struct {
    int32_t seconds, energy;
    int32_t gathered, model; /* in the readings at the maximum */
} pvid_hour;

typedef struct {
    uint32_t start_s, end_s;
    int32_t lost;
} pvid_episode;

typedef struct {
    pvid_episode each[PVID_VERDICT_BITS];
    int32_t lost, shade_lost;                    /* in those that have ended */
    uint32_t calm_s;                             /* when the last fault ended */
    uint16_t suspected, standing, ended, unsure; /* a bit for each */
} pvid_episodes;

/* Each has an entry for each hour. */
typedef struct {
    int16_t ratios[24];  /* today's energy over the model's */
    uint16_t costs[24];  /* only their proportions count */
    uint8_t weights[24]; /* the model's energy today */
    uint8_t scores[24];
} pvid_shade;

typedef struct {
    uint32_t start_s;
    int32_t lost;
    int16_t levels[8]; /* of the last bright days, the newest first */
    uint16_t days[3];
    int16_t gain, clean, scatter;
    uint8_t count; /* of the levels since the last recovery */
    uint8_t steps; /* that the scatter is the mean of */
    int16_t mean;  /* of about the last week's energy over the model's, or 0 */
} pvid_recoveries;

typedef struct {
    uint32_t first_sum, block_squares;
    uint16_t first_days; /* whose indexes are in first_sum */
    uint16_t newest_day, place;
    uint16_t days; /* since the first index, counted from 1 */
    uint16_t changes, blocks, block_end;
    int16_t block_sum;   /* the changes above the median so far, less those below it */
    uint16_t counts[72]; /* of the changes from a year before, by their size */
    uint8_t year[365];   /* each day's index, or 0 */
    uint8_t sensors;     /* which there were for those */
    uint16_t spare;
} pvid_ageing;

typedef struct {
    pvid_stamp stamp;
    uint32_t first_s;
    uint32_t offset_s; /* what is added to a time with no date */
    int32_t scale_mw, energy;
    int32_t lit_energy; /* that in known light */
    uint16_t step_s, counted_s;
    uint8_t marks, outcome;
    uint16_t flags;
    pvid_day today, yesterday;
    pvid_hour hour;
    uint8_t hours[24]; /* yesterday's, while its entry can be read */
    pvid_episodes episodes;
    pvid_shade shade;
    pvid_recoveries recoveries;
    pvid_ageing ageing;
} pvid_history;

/* ---- Adding to it. `marks` is 0, PVID_MARK_UNSURE_TIME or PVID_MARK_NO_TIME. With the last, `time_s` may be
 * any count that rises from 1, and only the episodes and their ends are kept. The end of a day makes a save
 * due, by the rule of pvid_track_should_save or pvid_judge_should_save; save both records together. ---- */

/* After each pvid_track or pvid_track_together, with that module's sample and report. */
void pvid_history_add_point(pvid_history *history, pvid_track_state *state, const pvid_service_model *model,
                            const pvid_sample *sample, const pvid_track_report *report, uint32_t time_s,
                            unsigned marks);

/* After each pvid_judge_sweep or pvid_judge_failed_sweep. `points` and `measured` are as the judge was
 * given them, and a failed try has a count of 0. The energy is that of a module held at the best point. */
void pvid_history_add_sweep(pvid_history *history, pvid_judge *judge, const pvid_model *model,
                            const pvid_point *points, size_t count, const pvid_conditions *measured,
                            const pvid_judge_report *report, uint32_t time_s, unsigned marks);

/* ---- Reading it ---- */

/* Entry number `n` of those that the last point or sweep ended. Gives 0 if there are not so many. */
int pvid_history_ended(const pvid_history *history, size_t n, pvid_entry *entry);

/* The same for today and the episodes that go on. They have PVID_MARK_OPEN. */
int pvid_history_open(const pvid_history *history, size_t n, pvid_entry *entry);

/* A number that cannot be known is PVID_UNKNOWN, and a time 0. */
typedef struct {
    int32_t marks; /* PVID_MARK_ bits of the last reading */
    uint32_t first_s, last_s;
    uint32_t
        since_s; /* the start of the latest episode that goes on, shade apart; or else the end of the last */
    int32_t scale_mw;
    int32_t energy;
    int32_t lost;           /* in all episodes, those of shade too */
    int32_t shade_loss_ppm; /* the share of the energy that recurring shade took */
    int32_t shaded_hours;   /* bit n: much of that was in the hour from n o'clock */
    /* The change in a year, as a share of the first year's output, with its 95 % interval. It takes two years
     * with an irradiance sensor. With PVID_MARK_BESIDE_NEIGHBOURS it is the change beside theirs. */
    int32_t rate_ppm, rate_low_ppm, rate_high_ppm;
    int32_t days_compared; /* with the day a year before */
    uint32_t recovery_s;   /* the last sudden one, as after rain or cleaning */
    int32_t recovery_ppm;  /* what it gained */
    int32_t soiling_ppm;   /* for a year after it: how far the output has sunk again, */
    int32_t soiling_lost;  /* and the energy which that has cost */
} pvid_history_summary;

void pvid_history_summarise(const pvid_history *history, pvid_history_summary *summary);

/* In watt-hours. The energy must be known. */
pvid_real pvid_history_wh(int32_t energy, int32_t scale_mw);

/* ---- Saving. `identity` is from pvid_module_identity. ---- */

#define PVID_HISTORY_RECORD_BYTES sizeof(pvid_history)

/* Gives the bytes to save, with a version and a checksum. They last until the history changes. */
const void *pvid_history_record(pvid_history *history, uint32_t identity);

/* Go on from a record, which may be where the history already is. `bytes` may be more than it has. */
pvid_restored pvid_history_restore(pvid_history *history, uint32_t identity, const void *record,
                                   size_t bytes);

#ifdef __cplusplus
}
#endif

#endif
