/* A simulated board: a module, a capacitor and a 12-bit ADC, flash that can lose power, and a serial line. */
#ifndef WORLD_H
#define WORLD_H

#include <setjmp.h>

#include "port.h"

#define WORLD_FLASH_BYTES (3 * 131072)

/* clang-format off */
#define KNOBS(ROW) \
    ROW(i_l) ROW(i_o) ROW(r_s) ROW(r_sh) ROW(a)               /* the module */ \
    ROW(farads) ROW(discharge_ohms) ROW(noise_counts) ROW(volts_full) ROW(amperes_full) \
    ROW(irradiance_counts) ROW(temperature_counts) ROW(dimming) /* the share of light lost a second of charge */ \
    ROW(shade) /* the share of light that one of three bypassed substrings lacks; behind an ideal switch only */ \
    ROW(lifetime_us) ROW(junction_farads) /* stored charge: the diode's current times a lifetime, and a capacitance */ \
    ROW(cable_henries) ROW(esr_ohms) ROW(filter_us) ROW(conversion_us) \
    ROW(switch_ohms) ROW(closing_us) /* its conductance rises as the square of time, for this long */ \
    ROW(bounce_at_us) ROW(bounce_us) /* it opens again this long after it was told to close, and for this long */ \
    ROW(release_us)                  /* it opens this late */ \
    ROW(v_offset_counts) ROW(i_offset_counts) ROW(dead_band_counts) /* the ADC takes the last off each input */ \
    ROW(test_amperes)                /* through the shunt and past the switch, as a meter draws them */ \
    ROW(inverter) /* it holds the module at this share of its maximum power point's voltage; 0 for no inverter */ \
    ROW(ripple)   /* of that voltage, as a share, at 100 Hz */ \
    ROW(closings) /* how often either switch was told to close */ \
    ROW(stuck_closed) ROW(stuck_open) ROW(adc_timed_out) ROW(no_front_end) \
    ROW(pages) ROW(page_bytes) ROW(worn_page) \
    ROW(steps_to_cut) /* flash steps until the power goes; 0 for never */ \
    ROW(tear)         /* what that step leaves: 0 nothing, 1 some bits, 2 all, 3 an unreadable word */ \
    ROW(reset_cause) ROW(flash_steps) /* it counts them */ \
    ROW(microseconds) ROW(longest_hunger_us) ROW(most_erases) ROW(cuts)
/* clang-format on */

#define KNOB_FIELD(name) double name;

typedef struct {
    KNOBS(KNOB_FIELD)
    port_switches switches;
    uint8_t flash[WORLD_FLASH_BYTES];
    uint8_t unreadable[WORLD_FLASH_BYTES / 8];
    uint8_t sent[WORLD_FLASH_BYTES];
    size_t sent_count;
    jmp_buf power_cut;
} world_state;

extern world_state world;

/* A new board with erased flash. */
void world_create(void);

void world_pass_time(double microseconds);

/* Sixteen bits, the same in every run. */
uint32_t world_random(void);

/* Run the application until it has read these bytes. */
void world_type(const uint8_t *bytes, size_t count);

/* Run it for a while. An idle board gets there in strides of a second. */
void world_wait(double milliseconds);

#endif
