/* The owner's time, in seconds since 1970. No board has a battery, so a reset stops it. */
#ifndef WALL_CLOCK_H
#define WALL_CLOCK_H

#include <stdint.h>

/* The numbers are in a register. */
typedef enum {
    CLOCK_UNSET,  /* it counts from 0 */
    CLOCK_UNSURE, /* it went on from the last time that was saved */
    CLOCK_SET
} clock_trust;

typedef struct {
    uint32_t seconds, at_ms;
    clock_trust trust;
} wall_clock;

void wall_clock_start(wall_clock *clock, uint32_t saved_s);
void wall_clock_poll(wall_clock *clock);

/* From 2000 to 2099. */
int wall_clock_is_date(uint32_t seconds);

/* Whether it is more than an hour off that time, which is no mere drift. */
int wall_clock_is_far_from(const wall_clock *clock, uint32_t seconds);

void wall_clock_set(wall_clock *clock, uint32_t seconds);

#endif
