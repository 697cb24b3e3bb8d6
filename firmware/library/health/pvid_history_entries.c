/* What a history gives to its caller: entries, the summary, and its record. */
#include "pvid_readings.h"
#include "pvid_real.h"

static void pvid_start_entry(pvid_entry *entry, pvid_entry_kind kind, unsigned marks, int32_t scale_mw)
{
    pvid_clear_bytes(entry, sizeof *entry);
    entry->kind = (uint8_t)kind;
    entry->marks = (uint8_t)(marks & 0xFF);
    entry->scale_mw = scale_mw;
    entry->energy = entry->expected = entry->share_ppm = PVID_UNKNOWN;
}

static void pvid_day_entry(const pvid_history *history, const pvid_day *day, unsigned marks,
                           pvid_entry *entry)
{
    const int32_t index = pvid_index_of(day);
    pvid_start_entry(entry, PVID_ENTRY_KIND_DAY, day->marks | marks, history->scale_mw);
    entry->verdict =
        (uint16_t)((day->verdict & PVID_ALL_FAULTS) ? day->verdict & PVID_ALL_FAULTS : day->verdict);
    entry->start_s = day->last_s / PVID_DAY_S * PVID_DAY_S;
    entry->end_s = day->last_s;
    entry->energy = day->sensors & PVID_DAY_READ ? day->energy : PVID_UNKNOWN;
    entry->expected =
        day->sensors & PVID_DAY_LIT && day->unlit <= day->energy / 8 ? day->expected : PVID_UNKNOWN;
    entry->share_ppm = index == PVID_UNKNOWN ? PVID_UNKNOWN : pvid_ppm_of(index);
}

/* Of the n-th place in the mask. A sensor's fault has no cost that can be known, and nor has an outage in
 * unknown light. */
static int pvid_episode_entry(const pvid_history *history, unsigned mask, unsigned marks, size_t n,
                              pvid_entry *entry)
{
    for (int place = 0; place < PVID_VERDICT_BITS; place++) {
        if (mask >> place & 1 && n-- == 0) {
            const pvid_episode *episode = &history->episodes.each[place];
            marks |= history->marks | (history->episodes.unsure >> place & 1 ? PVID_MARK_UNSURE_TIME : 0u);
            pvid_start_entry(entry, PVID_ENTRY_KIND_EPISODE, marks, history->scale_mw);
            entry->verdict = (uint16_t)(place == PVID_SHADE_PLACE ? PVID_EPISODE_SHADE : 1u << place);
            entry->start_s = episode->start_s;
            entry->end_s = marks & PVID_MARK_OPEN ? 0 : episode->end_s;
            if (!(marks & PVID_MARK_NO_TIME) && (episode->lost > 0 || PVID_LOSSES >> place & 1)) {
                entry->energy = pvid_max(episode->lost, 0);
            }
            return 1;
        }
    }
    return 0;
}

int pvid_history_ended(const pvid_history *history, size_t n, pvid_entry *entry)
{
    if (history->flags & PVID_ENDED_DAY && n-- == 0) {
        pvid_day_entry(history, &history->yesterday, 0, entry);
        pvid_copy_bytes(entry->hours, history->hours, sizeof entry->hours);
        return 1;
    }
    if (history->flags & PVID_RECOVERED && n-- == 0) {
        pvid_start_entry(entry, PVID_ENTRY_KIND_RECOVERY, history->yesterday.marks, history->scale_mw);
        entry->start_s = entry->end_s = history->recoveries.start_s;
        entry->share_ppm = pvid_ppm_of(history->recoveries.gain);
        return 1;
    }
    return history->episodes.ended != 0 && pvid_episode_entry(history, history->episodes.ended, 0, n, entry);
}

int pvid_history_open(const pvid_history *history, size_t n, pvid_entry *entry)
{
    if (history->today.last_s != 0 && !(history->marks & PVID_MARK_NO_TIME) && n-- == 0) {
        pvid_day_entry(history, &history->today, PVID_MARK_OPEN, entry);
        if (!(history->flags & PVID_ENDED_DAY)) {
            pvid_copy_bytes(entry->hours, history->hours, sizeof entry->hours);
        }
        entry->hours[history->today.last_s / PVID_HOUR_S % 24] = pvid_mean_power(&history->hour);
        return 1;
    }
    return pvid_episode_entry(history, history->episodes.standing, PVID_MARK_OPEN, n, entry);
}

static void pvid_summarise_episodes(const pvid_history *history, pvid_history_summary *summary)
{
    const pvid_episodes *episodes = &history->episodes;
    const int has_light = (history->flags & PVID_HAS_HAD_LIGHT) != 0;
    int32_t lost = episodes->lost, shade = episodes->shade_lost;
    uint32_t since_s = 0;
    for (int place = 0; place < PVID_VERDICT_BITS; place++) {
        const pvid_episode *episode = &episodes->each[place];
        if (episodes->standing >> place & 1) {
            lost = pvid_plus(lost, pvid_max(episode->lost, 0));
            if (place == PVID_SHADE_PLACE) {
                shade = pvid_plus(shade, pvid_max(episode->lost, 0));
            } else if (episode->start_s > since_s) {
                since_s = episode->start_s;
            }
        }
    }
    summary->since_s = since_s ? since_s : episodes->calm_s ? episodes->calm_s : history->first_s;
    summary->lost = lost != 0 || has_light ? lost : PVID_UNKNOWN;
    /* Shade takes some days to show. With no irradiance, only what is found is known. */
    const int can_see_shade =
        has_light && history->today.last_s - history->first_s >= (uint32_t)PVID_HISTORY_SHADE_AFTER_S;
    const int32_t gathered = history->lit_energy != 0 ? history->lit_energy : history->energy;
    summary->shade_loss_ppm = shade != 0 || can_see_shade
                                  ? pvid_ppm_of(pvid_part_of(shade, pvid_plus(gathered, shade)))
                                  : PVID_UNKNOWN;
}

void pvid_history_summarise(const pvid_history *history, pvid_history_summary *summary)
{
    const pvid_recoveries *recoveries = &history->recoveries;
    summary->marks = history->marks;
    summary->first_s = history->first_s;
    summary->last_s = history->today.last_s;
    summary->scale_mw = history->scale_mw;
    summary->energy = history->counted_s ? history->energy : PVID_UNKNOWN;
    pvid_summarise_episodes(history, summary);
    summary->shaded_hours = pvid_costly_hours(&history->shade);
    pvid_summarise_ageing(&history->ageing, summary);
    summary->recovery_s = recoveries->start_s;
    summary->recovery_ppm = recoveries->start_s != 0 ? pvid_ppm_of(recoveries->gain) : PVID_UNKNOWN;
    summary->soiling_ppm = summary->soiling_lost = PVID_UNKNOWN;
    if (recoveries->start_s != 0 &&
        history->today.last_s - recoveries->start_s <= (uint32_t)PVID_HISTORY_LONGEST_SOILING_S) {
        const int32_t sunk = recoveries->clean - pvid_present_level(recoveries);
        summary->soiling_ppm = pvid_ppm_of(pvid_part_of(sunk, recoveries->clean));
        summary->soiling_lost = pvid_max(recoveries->lost, 0);
    }
}

pvid_real pvid_history_wh(int32_t energy, int32_t scale_mw)
{
    return pvid_real_div(pvid_real_mul(pvid_real_of(energy, -14), pvid_real_of(scale_mw, 0)),
                         pvid_real_of(1000, 0));
}

#define PVID_HISTORY_MAGIC ('P' | 'H' << 8)

const void *pvid_history_record(pvid_history *history, uint32_t identity)
{
    return pvid_seal_whole(PVID_HISTORY_MAGIC, history, sizeof *history, identity);
}

pvid_restored pvid_history_restore(pvid_history *history, uint32_t identity, const void *record, size_t bytes)
{
    return pvid_unseal_whole(PVID_HISTORY_MAGIC, history, sizeof *history, identity, record, bytes);
}
