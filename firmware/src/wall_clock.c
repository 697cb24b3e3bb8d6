#include "wall_clock.h"

#include "port.h"
#include "pvid_history.h"

#define START_OF_2100_S UINT32_C(4102444800)
#define FAR_S 3600

void wall_clock_start(wall_clock *clock, uint32_t saved_s)
{
    wall_clock_set(clock, saved_s);
    clock->trust = saved_s < PVID_FIRST_DATE_S ? CLOCK_UNSET : CLOCK_UNSURE;
}

void wall_clock_poll(wall_clock *clock)
{
    for (; port_millis() - clock->at_ms >= 1000; clock->at_ms += 1000) {
        clock->seconds += clock->seconds < UINT32_MAX;
    }
}

int wall_clock_is_date(uint32_t seconds)
{
    return seconds >= PVID_FIRST_DATE_S && seconds < START_OF_2100_S;
}

int wall_clock_is_far_from(const wall_clock *clock, uint32_t seconds)
{
    return (seconds > clock->seconds ? seconds - clock->seconds : clock->seconds - seconds) > FAR_S;
}

void wall_clock_set(wall_clock *clock, uint32_t seconds)
{
    clock->seconds = seconds;
    clock->at_ms = port_millis();
    clock->trust = CLOCK_SET;
}
