/* The in-service mode: it gives the library points, its own or the console's, and stores its record. */
#ifndef SERVICE_H
#define SERVICE_H

#include "history.h"
#include "sampler.h"

/* It starts as zeros. */
typedef struct {
    pvid_service_model module;
    int has_module; /* there is a datasheet that pvid_track takes */
    pvid_track_state state;
    sampler_state sampler;
    pvid_sample live;         /* the last reading or point; PVID_UNKNOWN where there is none */
    pvid_sample point;        /* the last one that was given to pvid_track */
    pvid_track_report report; /* on that point */
    pvid_track_estimate estimate;
    uint32_t points; /* since the start */
    uint32_t clock_s, clock_ms, last_point_s;
    int awaits_point; /* the console has given one, and has not ended its series with a save */
    int has_record;
    store_status stored;
#if HAS_HISTORY
    history_state *history;
    reading_time point_time; /* the giver of a point sets it */
#endif
} service_state;

/* Go on from the record in flash. */
void service_start(service_state *service, const settings *given, const pvid_model *model);

/* Learn anew, until the next reset unless it is saved. */
void service_begin(service_state *service, const pvid_model *model);

/* Whether the points come from the board's own ADC, and not from the console. */
int service_samples(const settings *given);

void service_poll(service_state *service, const settings *given);

void service_take(service_state *service, const settings *given, const pvid_sample *sample);

/* It leaves the record of a newer firmware alone. */
void service_save(service_state *service, const settings *given);

/* Go on from a whole record of this module, and save it. */
void service_load(service_state *service, const settings *given, const void *record, size_t bytes);

/* In watts. The sample must have a voltage and a current. */
pvid_real service_power(const pvid_sample *sample);

#endif
