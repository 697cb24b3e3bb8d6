/* All that the application asks of a board. A folder under boards/ implements it and knows no physics. */
#ifndef PORT_H
#define PORT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PORT_BAUD 115200

/* Start the clock, the serial line (PORT_BAUD, 8N1) and a watchdog of at least two seconds. */
void port_init(void);

/* The id of the board, as in platformio.ini. */
const char *port_name(void);

/* The next byte from the serial line, or -1 if there is none yet. At least 63 bytes can wait unread. A port
 * that notices a damaged byte, or lost ones, gives a 0 in their place. A port may deliver bytes in batches of
 * 64 to 128, if it gives the rest within ten characters' time of the last. */
int port_read(void);

/* Send bytes. It may wait for the transmitter. A port with an RS-485 direction pin first raises it, and
 * leaves it high until port_end_write. The receiver stays on: the application knows its own echo. */
void port_write(const uint8_t *bytes, size_t count);

/* Milliseconds since the start. It wraps after 49 days. */
uint32_t port_millis(void);

/* Sleep until a byte can be read or the next millisecond begins; for about a millisecond at most. */
void port_idle(void);

void port_feed_watchdog(void);

/* ---- Optional. src/port_defaults.c has a weak default for each. Define them in a file that also has one of
 * the functions above, or a linker may leave yours in its archive ---- */

typedef enum {
    PORT_PARITY_NONE,
    PORT_PARITY_ODD,
    PORT_PARITY_EVEN
} port_parity;

/* Whether port_set_line can give this parity, and this rate to within 2.5 %. It changes nothing. The rate is
 * a multiple of 1200, up to PORT_BAUD. PORT_BAUD with no parity must be one, and by default is the only one.
 */
int port_has_line(uint32_t baud, port_parity parity);

/* Change to a line that port_has_line accepts, with 8 data bits and one stop bit. All that was written has
 * been ended by port_end_write. Unread bytes may be dropped. The transmit pin stays high and the direction
 * pin low. A byte with the wrong parity is a damaged one. */
void port_set_line(uint32_t baud, port_parity parity);

/* Ends each answer, which is many calls of port_write. Wait until the last stop bit has left the pin, and
 * then lower the direction pin, if there is one; it is also low after port_init. Return at once if nothing is
 * being sent. The default does nothing, so a port with port_set_line needs this too. */
void port_end_write(void);

/* Microseconds from any start, in steps of 50 or less. It never goes back, except that it wraps at 2^32. It
 * is called with interrupts on, a few times for each byte. The default counts port_millis, and so can
 * miss a short silence between frames. */
uint32_t port_micros(void);

/* The numbers are in flash: add, never renumber. */
typedef enum {
    PORT_RESET_UNKNOWN,
    PORT_RESET_POWER,
    PORT_RESET_PIN,
    PORT_RESET_WATCHDOG,
    PORT_RESET_SOFTWARE, /* as by a debugger, after flashing */
    PORT_RESET_BROWNOUT,
    PORT_RESET_FAULT
} port_reset;

/* Why the board started; by default that is unknown. It is called once at most, after port_init. */
port_reset port_reset_cause(void);

/* ---- The tracer's front end, which docs/monitor.md describes ---- */

#define PORT_ADC_MAX 4095

typedef enum {
    PORT_VOLTAGE,
    PORT_CURRENT,
    PORT_IRRADIANCE,
    PORT_TEMPERATURE
} port_channel;

typedef enum {
    PORT_OPEN,     /* both switches; the state after a reset and after port_init */
    PORT_CHARGE,   /* the module charges the capacitor */
    PORT_DISCHARGE /* the resistor empties it */
} port_switches;

/* Whether the port drives one. If not, the next two are never called. */
int port_has_front_end(void);

/* One conversion, from 0 to PORT_ADC_MAX whatever the ADC's own width, or -1 if the ADC does not finish. */
int port_sample(port_channel channel);

/* Opens one switch before it closes the other. */
void port_set_switches(port_switches state);

/* ---- Non-volatile storage: equal pages, each a multiple of 256 bytes, which erase to 0xFF ----
 */

/* Two or more, or 0 if the port has no storage. With three or more, and 16 KB, the board keeps a history. */
unsigned port_store_pages(void);
uint32_t port_store_page_bytes(void);

/* Offsets count from the start of the first page. They and the counts are multiples of 8, and the bytes are
 * aligned to 4. Each gives 0 on failure: reading may fail where a write was torn. */
int port_store_read(uint32_t offset, void *bytes, size_t count);
int port_store_write(uint32_t offset, const void *bytes, size_t count); /* to erased bytes only */
int port_store_erase(unsigned page);

#ifdef __cplusplus
}
#endif

#endif
