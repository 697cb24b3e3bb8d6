#include "history_registers.h"

#if HAS_HISTORY

enum {
    CLOCK_TIME,
    CLOCK_TRUST = 2,
    HISTORY_FLAGS,
    HISTORY_ROOM,
    HISTORY_ENTRIES,
    HISTORY_IN_RING,
    HISTORY_PAGE,
    HISTORY_SUMMARY,
    WINDOW_START = HISTORY_SUMMARY + sizeof(pvid_history_summary) / 2,
    WINDOW = WINDOW_START + 2,
    ENTRY_REGISTERS = sizeof(pvid_entry) / 2,
    WINDOW_ENTRIES = 4
};

typedef char
    the_block_has_not_moved[WINDOW + WINDOW_ENTRIES * ENTRY_REGISTERS == HISTORY_REGISTER_COUNT ? 1 : -1];

/* Of little-endian words of 32 bits, each with its high half first. */
static int32_t register_of_words(const void *words, uint32_t offset)
{
    const uint8_t *half = (const uint8_t *)words + 2 * (offset ^ 1);
    return half[0] | half[1] << 8;
}

int32_t history_register_read(const monitor_state *monitor, uint32_t offset)
{
    const history_state *history = &monitor->history;
    if (offset >= WINDOW) {
        pvid_entry entry;
        history_entry(history, history->modbus_entry + (offset - WINDOW) / ENTRY_REGISTERS, &entry);
        return register_of_words(&entry, (offset - WINDOW) % ENTRY_REGISTERS);
    }
    if (offset >= HISTORY_SUMMARY && offset < WINDOW_START) {
        return register_of_words(&history->summary, offset - HISTORY_SUMMARY);
    }
    switch (offset) {
    case CLOCK_TIME:
    case CLOCK_TIME + 1:
        return register_of_words(&history->clock.seconds, offset);
    case CLOCK_TRUST:
        return (int32_t)history->clock.trust;
    case HISTORY_FLAGS:
        return (int32_t)monitor_history_stored(monitor) | (history->kept.is_restoring != 0) << 3;
    case HISTORY_ROOM:
        return (int32_t)ring_room();
    case HISTORY_ENTRIES:
        return (int32_t)history_count(history);
    case HISTORY_IN_RING:
        return (int32_t)ring_count(&history->ring);
    case HISTORY_PAGE:
        return (int32_t)(history->ring.newest & 0xFFFF);
    case WINDOW_START:
        return (int32_t)history->modbus_entry;
    default:
        return WINDOW_ENTRIES;
    }
}

modbus_exception history_register_write(monitor_state *monitor, uint32_t offset, uint32_t value,
                                        uint32_t count)
{
    if (offset == WINDOW_START && count == 1) {
        monitor->history.modbus_entry = value;
        return MODBUS_OK;
    }
    if (offset != CLOCK_TIME || count != 2) {
        return MODBUS_ILLEGAL_ADDRESS;
    }
    const monitor_change change = monitor_set_clock(monitor, value);
    return change == CHANGE_DONE     ? MODBUS_OK
           : change == CHANGE_LOCKED ? MODBUS_ILLEGAL_FUNCTION
                                     : MODBUS_DEVICE_FAILURE;
}

#endif
