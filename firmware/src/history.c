#include "history.h"

#include "pvid_real.h"

#if HAS_HISTORY

#define RECENT_ENTRIES 16
#define MOST_VERSIONS 3
#define MARKS_BEFORE_A_SAVE (STORE_MARKS - 3)
#define SETTLED_MS 30000 /* a board that resets sooner than this saves nothing for it */

/* No C library is linked, so there is no string.h. */
static void clear(void *first, size_t count)
{
    while (count > 0) {
        ((uint8_t *)first)[--count] = 0;
    }
}

/* A reset costs a mark of eight bytes beside the record, and gets into the annex with the next save. */
static void count_resets(history_state *history, store_kind kind, int has_annex)
{
    reset_list *resets = &history->kept.resets;
    const port_reset cause = port_reset_cause();
    uint8_t marks[STORE_MARKS];
    const size_t count = has_annex ? store_add_mark(kind, (uint8_t)cause, marks) : 0;
    for (size_t k = 0; k < count; k++) {
        resets_add(resets, marks[k] <= PORT_RESET_FAULT ? (port_reset)marks[k] : PORT_RESET_UNKNOWN,
                   history->kept.clock_s);
    }
    if (count == STORE_MARKS) {
        resets->runs[resets->count - 1].causes |= RESETS_AND_MORE;
    }
    resets_add(resets, cause, history->kept.clock_s);
    history->owes_save = count + 1 >= MARKS_BEFORE_A_SAVE;
}

int history_start(history_state *history, store_kind kind, uint32_t identity, store_status of_record)
{
    store_annex *kept = &history->kept;
    const int has_annex = of_record != STORE_NEWER && ring_room() != 0 && store_load_annex(kind, kept) &&
                          kept->resets.count <= RESET_RUNS;
    if (!has_annex) {
        clear(kept, sizeof *kept);
    }
    const pvid_restored restored =
        of_record == STORE_NEWER
            ? PVID_RESTORED_NEWER
            : pvid_history_restore(&kept->state, identity, &kept->state, sizeof kept->state);
    if (kept->ring_first > history->ring.first) {
        history->ring.first = kept->ring_first;
    }
    if (restored == PVID_RESTORED_OTHER_MODULE) {
        history_forget(history);
    }
    history->stored = ring_room() == 0                                                       ? STORE_ABSENT
                      : restored == PVID_RESTORED_DAMAGED && ring_count(&history->ring) != 0 ? STORE_LOST
                                                                                             : STORE_SAVED;
    if (restored == PVID_RESTORED_NEWER) {
        history->stored = STORE_NEWER;
    }
    history->started_ms = port_millis();
    wall_clock_start(&history->clock, kept->clock_s);
    pvid_history_summarise(&kept->state, &history->summary);
    count_resets(history, kind, has_annex && restored != PVID_RESTORED_NEWER);
    return restored != PVID_RESTORED_NEWER;
}

int history_poll(history_state *history)
{
    wall_clock_poll(&history->clock);
    const int is_due = history->owes_save && port_millis() - history->started_ms >= SETTLED_MS;
    history->owes_save &= !is_due;
    return is_due;
}

const store_annex *history_annex(history_state *history, store_kind kind, const settings *given)
{
    if (ring_room() == 0 || (kind == STORE_SERVICE) != (HAS_SERVICE && given->is.in_service)) {
        return NULL;
    }
    history->kept.clock_s = history->clock.seconds;
    history->kept.ring_first = history->ring.first;
    history->owes_save = 0;
    (void)pvid_history_record(&history->kept.state, settings_identity(given));
    return &history->kept;
}

void history_forget(history_state *history)
{
    clear(&history->kept.state, sizeof history->kept.state);
    history->kept.is_restoring = 0;
    if (history->stored != STORE_NEWER) {
        history->stored = ring_room() == 0 ? STORE_ABSENT : STORE_SAVED;
    }
    ring_forget(&history->ring);
    pvid_history_summarise(&history->kept.state, &history->summary);
}

/* ---- Adding to it ---- */

static int read_recent(const history_state *history, uint32_t back, pvid_entry *entry)
{
    return ring_read(&history->ring, ring_count(&history->ring) - 1 - back, entry);
}

/* After a reset the library gives again what had ended since the last save. A board that keeps resetting
 * before it saves must not fill the ring with that. */
static int is_in_ring(const history_state *history, const pvid_entry *entry)
{
    unsigned versions = 0;
    for (uint32_t back = 0; back < RECENT_ENTRIES; back++) {
        pvid_entry old;
        if (read_recent(history, back, &old) && old.kind == entry->kind && old.start_s == entry->start_s &&
            (old.kind != PVID_ENTRY_KIND_EPISODE || old.verdict == entry->verdict) && ++versions == 1 &&
            store_crc(&old, sizeof old) == store_crc(entry, sizeof *entry)) {
            return 1;
        }
    }
    return versions >= MOST_VERSIONS;
}

/* One entry in RECENT_ENTRIES at most is of resets. The newest run stays, since it may go on. */
static void move_resets_to_ring(history_state *history)
{
    reset_list *resets = &history->kept.resets;
    pvid_entry entry;
    for (uint32_t back = 0; back < RECENT_ENTRIES - 1; back++) {
        if (resets->count < 2 || (read_recent(history, back, &entry) && entry.kind == ENTRY_RESETS)) {
            return;
        }
    }
    if (resets_entry(resets, 0, &entry) && ring_append(&history->ring, &entry)) {
        resets_drop_oldest(resets);
    }
}

static void keep_what_ended(history_state *history)
{
    pvid_entry entry;
    for (size_t n = 0; pvid_history_ended(&history->kept.state, n, &entry); n++) {
        if (!is_in_ring(history, &entry)) {
            history->stored = ring_append(&history->ring, &entry) ? history->stored : STORE_FAILED;
            move_resets_to_ring(history);
        }
    }
    pvid_history_summarise(&history->kept.state, &history->summary);
}

/* Gives 0 if the reading stays out of the history: one with no time does if the others had one. */
static int date_reading(const history_state *history, reading_time when, uint32_t *time_s, unsigned *marks)
{
    const pvid_history_summary *summary = &history->summary;
    if (!when.is_given) {
        *time_s = history->clock.seconds;
        *marks = history->clock.trust == CLOCK_SET ? 0 : PVID_MARK_UNSURE_TIME;
    } else if (when.time_s != PVID_UNKNOWN) {
        *time_s = (uint32_t)when.time_s;
        *marks = 0;
    } else if (summary->last_s == 0 || (summary->marks & PVID_MARK_NO_TIME) != 0) {
        *time_s = summary->last_s + 1;
        *marks = PVID_MARK_NO_TIME;
    } else {
        return 0;
    }
    return history->stored != STORE_ABSENT && history->stored != STORE_NEWER && !history->kept.is_restoring;
}

int32_t history_own_time(const history_state *history, int32_t last_s)
{
    /* The tracker would take the leap to the first date for decades that have passed. */
    const int was_a_count = last_s != PVID_UNKNOWN
                                ? (uint32_t)last_s < PVID_FIRST_DATE_S
                                : history->summary.last_s != 0 && history->summary.last_s < PVID_FIRST_DATE_S;
    return was_a_count && history->clock.seconds >= PVID_FIRST_DATE_S ? PVID_UNKNOWN
                                                                      : pvid_signed(history->clock.seconds);
}

void history_add_point(history_state *history, pvid_track_state *state, const pvid_service_model *model,
                       const pvid_sample *sample, const pvid_track_report *report, reading_time when)
{
    uint32_t time_s;
    unsigned marks;
    if (date_reading(history, when, &time_s, &marks)) {
        pvid_history_add_point(&history->kept.state, state, model, sample, report, time_s, marks);
        keep_what_ended(history);
    }
}

void history_add_sweep(history_state *history, pvid_judge *judge, const pvid_model *model,
                       const pvid_point *points, size_t count, const pvid_conditions *measured,
                       const pvid_judge_report *report, reading_time when)
{
    uint32_t time_s;
    unsigned marks;
    if (date_reading(history, when, &time_s, &marks)) {
        pvid_history_add_sweep(&history->kept.state, judge, model, points, count, measured, report, time_s,
                               marks);
        keep_what_ended(history);
    }
}

/* ---- Reading it ---- */

static uint32_t open_count(const history_state *history)
{
    pvid_entry entry;
    uint32_t count = 0;
    while (pvid_history_open(&history->kept.state, count, &entry)) {
        count++;
    }
    return count;
}

uint32_t history_count(const history_state *history)
{
    return ring_count(&history->ring) + open_count(history) + history->kept.resets.count;
}

void history_entry(const history_state *history, uint32_t n, pvid_entry *entry)
{
    const uint32_t places = ring_count(&history->ring);
    if (n < places ? !ring_read(&history->ring, n, entry)
                   : !pvid_history_open(&history->kept.state, n - places, entry) &&
                         !resets_entry(&history->kept.resets, n - places - open_count(history), entry)) {
        clear(entry, sizeof *entry);
    }
}

#endif
