/* Episodes: each fault from its first evidence to its last, with the energy that it cost. */
#include "pvid_readings.h"

static uint16_t pvid_with_bit(uint16_t mask, int place, int is_set)
{
    return (uint16_t)((mask & ~(1u << place)) | (unsigned)(is_set != 0) << place);
}

static uint32_t pvid_later(uint32_t a_s, uint32_t b_s)
{
    return a_s > b_s ? a_s : b_s;
}

static void pvid_end_episode(pvid_episodes *episodes, int place)
{
    pvid_episode *episode = &episodes->each[place];
    const int32_t lost = pvid_max(episode->lost, 0);
    episode->end_s = pvid_later(episode->end_s, episode->start_s);
    episodes->lost = pvid_plus(episodes->lost, lost);
    if (place == PVID_SHADE_PLACE) {
        episodes->shade_lost = pvid_plus(episodes->shade_lost, lost);
    } else {
        episodes->calm_s = pvid_later(episodes->calm_s, episode->end_s);
    }
    episodes->ended = pvid_with_bit(episodes->ended, place, 1);
}

void pvid_follow_episode(pvid_episodes *episodes, int place, int stands, int is_suspected, uint32_t time_s,
                         int is_unsure)
{
    const int stood = episodes->standing >> place & 1, was_suspected = episodes->suspected >> place & 1;
    pvid_episode *episode = &episodes->each[place];
    if (stood && !stands) {
        pvid_end_episode(episodes, place);
    } else if ((stands || is_suspected) && !stood && !was_suspected) {
        episode->start_s = episode->end_s = time_s;
        episode->lost = 0;
        episodes->unsure = pvid_with_bit(episodes->unsure, place, is_unsure);
    } else if (stands && !stood && PVID_LOSSES >> place & 1) { /* or else two would count one loss */
        for (int other = 0; other < PVID_VERDICT_BITS; other++) {
            if ((episodes->suspected & PVID_LOSSES) >> other & 1 && other != place) {
                episodes->each[other].lost = 0;
            }
        }
    }
    episodes->standing = pvid_with_bit(episodes->standing, place, stands);
    episodes->suspected = pvid_with_bit(episodes->suspected, place, is_suspected && !stands && !stood);
}

void pvid_follow_faults(pvid_episodes *episodes, const pvid_health *health, uint32_t time_s, int is_unsure,
                        int32_t light)
{
    /* Each night is evidence of no output, but an outage starts when there is light to lose. */
    if (light != PVID_UNKNOWN && episodes->each[PVID_FAULT_NO_OUTPUT].lost <=
                                     (light < PVID_HISTORY_DUSK_LIGHT ? PVID_HISTORY_DUSK_ENERGY : 0)) {
        episodes->suspected = pvid_with_bit(episodes->suspected, PVID_FAULT_NO_OUTPUT, 0);
    }
    for (int fault = 0; fault < PVID_VERDICT_BITS; fault++) {
        const int is_moving = health->counts[fault] != 0 || health->day_counts[fault] != 0;
        const int stands = pvid_stands(health, (pvid_fault)fault);
        const uint32_t lag_s = is_moving ? PVID_HISTORY_LATEST_END_S : 0;
        if (fault == PVID_SHADE_PLACE ||
            !(stands || is_moving || (episodes->standing | episodes->suspected) >> fault & 1)) {
            continue;
        }
        pvid_follow_episode(episodes, fault, stands, is_moving, time_s, is_unsure);
        if (stands && time_s > lag_s) {
            episodes->each[fault].end_s = pvid_later(episodes->each[fault].end_s, time_s - lag_s);
        }
    }
}

void pvid_charge(pvid_episodes *episodes, int place, int32_t energy)
{
    if ((episodes->standing | episodes->suspected) >> place & 1) {
        episodes->each[place].lost = pvid_plus(episodes->each[place].lost, energy);
    }
}

void pvid_charge_loss(pvid_episodes *episodes, const pvid_health *health, int32_t by_its_share,
                      int32_t measured)
{
    /* The first that stands gets the whole loss: a mismatch, the current, Rs, a shunt, and then a poor start.
     * They are not in a table, which an AVR would keep in RAM. */
    for (int k = 0; k < 6; k++) {
        const int fault = k < 2   ? PVID_FAULT_MISMATCH - k
                          : k < 4 ? PVID_FAULT_SERIES + k - 2
                                  : PVID_FAULT_NAMEPLATE + k - 4;
        if (pvid_stands(health, (pvid_fault)fault)) {
            pvid_charge(episodes, fault, health->counts[fault] != 0 ? measured : by_its_share);
            return;
        }
        if (!(health->faults & PVID_LOSSES)) {
            pvid_charge(episodes, fault, measured);
        }
    }
}
