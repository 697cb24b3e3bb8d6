/* The console's commands that move what was learned from one board to another. */
#include "command.h"
#include "text.h"

#if HAS_BACKUP

static const char no_such_record[] = "no such record";
static const char bad_record[] = "bad record";

static int names(const command_arguments *given, const char *name)
{
    return given->name != NULL && text_equal(given->name, name);
}

static const char *print_record(const void *record, size_t bytes)
{
    print_text("ok ");
    print_checked(record, bytes);
    return NULL;
}

static const char *run_dump(console_state *console, const command_arguments *given)
{
    monitor_state *monitor = console->monitor;
    const uint32_t identity = settings_identity(&monitor->settings);
    if (names(given, "sweeps")) {
        return print_record(pvid_judge_record(&monitor->judge, identity), PVID_JUDGE_RECORD_BYTES);
    }
#if HAS_SERVICE
    if (names(given, "service")) {
        return print_record(pvid_track_record(&monitor->service.state, identity), PVID_TRACK_RECORD_BYTES);
    }
#endif
#if HAS_HISTORY
    if (names(given, "history") && ring_room() != 0) {
        return print_record(pvid_history_record(&monitor->history.kept.state, identity),
                            PVID_HISTORY_RECORD_BYTES);
    }
#endif
    return no_such_record;
}

#if HAS_HISTORY
typedef char the_buffer_holds_a_history[4 * CONSOLE_MAX_WORDS >= sizeof(pvid_history) ? 1 : -1];

typedef struct {
    pvid_entry entry;
    uint32_t crc;
} checked_entry;

/* From the first of these until the history's own record, the history says that it is being restored. */
static const char *load_entries(monitor_state *monitor, const checked_entry *loaded, size_t bytes)
{
    history_state *history = &monitor->history;
    const size_t count = bytes / sizeof *loaded;
    int is_whole = bytes % sizeof *loaded == 0;
    for (size_t k = 0; k < count; k++) {
        is_whole &= store_crc(&loaded[k].entry, sizeof(pvid_entry)) == loaded[k].crc;
    }
    if (!is_whole) {
        return bad_record;
    }
    if (!history->kept.is_restoring) {
        history_forget(history);
        history->kept.is_restoring = 1;
        monitor_save(monitor);
    }
    for (size_t k = 0; k < count; k++) {
        if (!ring_append(&history->ring, &loaded[k].entry)) {
            return "the flash did not take an entry";
        }
    }
    return NULL;
}
#endif

/* The library checks a record where it lies, in the buffer, so a bad one changes nothing. */
static const char *load(monitor_state *monitor, const command_arguments *given, void *record, size_t bytes)
{
    const uint32_t identity = settings_identity(&monitor->settings);
    if (names(given, "sweeps")) {
        if (pvid_judge_restore(record, identity, record, bytes) != PVID_RESTORED_WHOLE) {
            return bad_record;
        }
        (void)pvid_judge_restore(&monitor->judge, identity, record, bytes);
        monitor_save_sweeps(monitor);
        return NULL;
    }
#if HAS_SERVICE
    if (names(given, "service")) {
        if (pvid_track_restore(record, identity, record, bytes) != PVID_RESTORED_WHOLE) {
            return bad_record;
        }
        service_load(&monitor->service, &monitor->settings, record, bytes);
        return NULL;
    }
#endif
#if HAS_HISTORY
    if (names(given, "entries") && ring_room() != 0) {
        return load_entries(monitor, record, bytes);
    }
    if (names(given, "history") && ring_room() != 0) {
        history_state *history = &monitor->history;
        if (pvid_history_restore(record, identity, record, bytes) != PVID_RESTORED_WHOLE) {
            return bad_record;
        }
        history->kept.state = *(const pvid_history *)record;
        history->kept.is_restoring = 0;
        pvid_history_summarise(&history->kept.state, &history->summary);
        monitor_save(monitor);
        return NULL;
    }
#endif
    return no_such_record;
}

static const char *run_load(console_state *console, const command_arguments *given)
{
    monitor_state *monitor = console->monitor;
    const size_t bytes = 4 * console->word_count;
    console->word_count = 0;
    if (monitor->settings.is.locked) {
        return answer_change(monitor, CHANGE_LOCKED);
    }
    const char *error = load(monitor, given, &console->buffer, bytes);
    return error ? error : answer_change(monitor, CHANGE_DONE);
}

const command backup_commands[] = {
    {"dump", 1, 0, 0, run_dump},
    {"load", 1, 0, 0, run_load},
    {NULL, 0, 0, 0, NULL},
};

#endif
