/* The Modbus registers of the clock and the history. docs/protocols.md lists them. */
#ifndef HISTORY_REGISTERS_H
#define HISTORY_REGISTERS_H

#include "register_map.h"

#define HISTORY_REGISTERS UINT32_C(41600)
#define HISTORY_REGISTER_COUNT 148

/* As register_read and register_write, with an offset below that count. */
int32_t history_register_read(const monitor_state *monitor, uint32_t offset);
modbus_exception history_register_write(monitor_state *monitor, uint32_t offset, uint32_t value,
                                        uint32_t count);

#endif
