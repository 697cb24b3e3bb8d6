/* The optional functions of port.h, for a port that leaves them out. */
#include "port.h"

#define WEAK __attribute__((weak))

WEAK int port_has_line(uint32_t baud, port_parity parity)
{
    return baud == PORT_BAUD && parity == PORT_PARITY_NONE;
}

WEAK void port_set_line(uint32_t baud, port_parity parity)
{
    (void)baud;
    (void)parity;
}

WEAK void port_end_write(void)
{
}

WEAK uint32_t port_micros(void)
{
    return port_millis() * 1000;
}

WEAK port_reset port_reset_cause(void)
{
    return PORT_RESET_UNKNOWN;
}
