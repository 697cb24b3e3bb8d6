/* The board's history: the library's, the clock that dates it, the resets, and the ring that keeps what has
 * ended. All but the ring is saved as the annex of the record of the present mode. */
#ifndef HISTORY_H
#define HISTORY_H

#include "ring.h"
#include "store.h"
#include "wall_clock.h"

/* When a point or a sweep was taken. */
typedef struct {
    int is_given;   /* or else it is now, by the board's clock */
    int32_t time_s; /* as in a pvid_sample, so it may be PVID_UNKNOWN */
} reading_time;

/* It starts as zeros. */
typedef struct {
    store_annex kept;
    pvid_history_summary summary;
    ring_state ring;
    wall_clock clock;
    store_status stored; /* STORE_FAILED after an entry was not written, STORE_LOST if the annex was, and
                            STORE_NEWER while nothing may be added */
    int owes_save;       /* the resets since the last save are more than can be marked for much longer */
    uint32_t started_ms;
    uint32_t modbus_entry; /* the first in the registers' window */
} history_state;

/* Go on from the annex of this kind's record, after ring_start, and count the reset. Gives 0 if a newer
 * firmware wrote it, or that record. */
int history_start(history_state *history, store_kind kind, uint32_t identity, store_status of_record);

/* Gives whether the record should now be saved for the history's sake. */
int history_poll(history_state *history);

/* What goes with a record of this kind: NULL unless it is the present mode's, and there is room. */
const store_annex *history_annex(history_state *history, store_kind kind, const settings *given);

#if HAS_HISTORY
#define ANNEX_OF(history, kind, given) history_annex(history, kind, given)
#else
#define ANNEX_OF(history, kind, given) NULL
#endif

/* The time to give the tracker for a point that the board takes now, after one at `last_s`, if that is known.
 */
int32_t history_own_time(const history_state *history, int32_t last_s);

void history_add_point(history_state *history, pvid_track_state *state, const pvid_service_model *model,
                       const pvid_sample *sample, const pvid_track_report *report, reading_time when);
void history_add_sweep(history_state *history, pvid_judge *judge, const pvid_model *model,
                       const pvid_point *points, size_t count, const pvid_conditions *measured,
                       const pvid_judge_report *report, reading_time when);

/* Start anew, with an empty ring. The caller saves. */
void history_forget(history_state *history);

/* Entries are numbered from 0: the ring's places, then the library's open entries, then the latest resets. */
uint32_t history_count(const history_state *history);

/* Zeros for a place that a power cut tore, or past the end. */
void history_entry(const history_state *history, uint32_t n, pvid_entry *entry);

#endif
