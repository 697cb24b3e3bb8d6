/* The console's commands for the clock and the history. */
#include "command.h"
#include "text.h"

#if HAS_HISTORY

#define ENTRIES_A_LINE 8

static const char no_history[] = "no room for a history: the store is too small";

static const char *run_clock(console_state *console, const command_arguments *given)
{
    static const char *const trusts[] = {"unset", "unsure", "set"};
    const wall_clock *clock = &console->monitor->history.clock;
    uint32_t seconds;
    if (given->name != NULL) {
        const monitor_change change = text_unsigned(given->name, &seconds)
                                          ? monitor_set_clock(console->monitor, seconds)
                                          : CHANGE_OUT_OF_RANGE;
        if (change != CHANGE_DONE) {
            return change == CHANGE_LOCKED ? "a locked board's clock moves by an hour at most: set locked 0"
                                           : "give the seconds since 1970, for a time from 2000 to 2099";
        }
    }
    print_text("ok");
    print_unsigned_field("time_s", clock->seconds);
    print_text_field("clock", trusts[clock->trust]);
    return NULL;
}

static const char *run_history(console_state *console, const command_arguments *given)
{
    const monitor_state *monitor = console->monitor;
    const history_state *history = &monitor->history;
    pvid_module_status status;
    (void)given;
    if (ring_room() == 0) {
        return no_history;
    }
#if HAS_SERVICE
    if (monitor->settings.is.in_service) {
        pvid_track_status(&monitor->service.state, &status);
    } else
#endif
    {
        pvid_judge_status(&monitor->judge, &status);
    }
    print_text("ok");
    print_unsigned_field("entries", history_count(history));
    print_unsigned_field("in_ring", ring_count(&history->ring));
    print_unsigned_field("page", history->ring.newest);
    print_unsigned_field("restoring", history->kept.is_restoring);
    print_stored(monitor_history_stored(monitor));
    print_integer_field("verdict_bits", status.verdict);
    print_integer_field("loss_ppm", status.loss_ppm);
    print_module_status(monitor, monitor->settings.is.in_service, &status);
    print_text_field("summary", "");
    print_checked(&history->summary, sizeof history->summary);
    return NULL;
}

static const char *run_entries(console_state *console, const command_arguments *given)
{
    const history_state *history = &console->monitor->history;
    const uint32_t first = (uint32_t)given->values[0], count = history_count(history);
    if (ring_room() == 0) {
        return no_history;
    }
    if (given->values[0] < 0) {
        return "entries are numbered from 0";
    }
    print_text("ok");
    for (uint32_t n = first; n < count && n - first < ENTRIES_A_LINE; n++) {
        pvid_entry entry;
        history_entry(history, n, &entry);
        print_text(" ");
        print_checked(&entry, sizeof entry);
    }
    return NULL;
}

const command history_commands[] = {
    {"clock", 1, 0, 0, run_clock},
    {"history", 0, 0, 0, run_history},
    {"entries", 0, 1, 1, run_entries},
    {NULL, 0, 0, 0, NULL},
};

#endif
