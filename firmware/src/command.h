/* What a console command is. Each file of commands offers one table of them. */
#ifndef COMMAND_H
#define COMMAND_H

#include "console.h"
#include "in_flash.h"

#define COMMAND_MAX_ARGUMENTS 10

typedef struct {
    const char *name;                      /* the first argument, for a command that takes a word */
    int32_t values[COMMAND_MAX_ARGUMENTS]; /* those not given are 0 */
    size_t count;
} command_arguments;

typedef IN_FLASH struct {
    const char *name; /* NULL ends a table */
    uint8_t takes_word;
    uint8_t min_values;
    uint8_t max_values;
    /* Prints its answer and returns NULL, or prints nothing and gives the text of an error. */
    const char *(*run)(console_state *console, const command_arguments *given);
} command;

extern const command library_commands[];
extern const command monitor_commands[];
extern const command tracer_commands[];
extern const command service_commands[];
extern const command history_commands[];
extern const command backup_commands[];

extern const char no_service[];

/* Prints the answer to a change that was made, or gives the text of the error. */
const char *answer_change(const monitor_state *monitor, monitor_change change);

/* Why a sweep or a calibration was refused. */
const char *tracer_obstacle(const monitor_state *monitor);

void print_stored(store_status stored);

/* The outcome or fault of a sweep or a point, its verdict, and the standing one. */
void print_outcome(pvid_outcome outcome, int has_verdict, unsigned standing);

/* All of it but the verdict and the loss. `in_service` is the mode that it is of. */
void print_module_status(const monitor_state *monitor, int32_t in_service, const pvid_module_status *status);

/* Starts an answer with a status. Returns whether a result follows. */
int print_status(pvid_status status);

/* Under the names of pvlib's singlediode, and of its calcparams_desoto. */
void print_diode(const pvid_diode *diode);
void print_diode_at_stc(const pvid_diode *diode);

/* Takes the uploaded points, and empties the buffer for the next. */
pvid_point *console_take_points(console_state *console, size_t *count);

#endif
