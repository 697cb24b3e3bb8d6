/* The latest resets, in runs. However many there are, they take a few rows, and none goes uncounted. */
#ifndef RESETS_H
#define RESETS_H

#include "port.h"
#include "pvid_history.h"

#define RESET_RUNS 6
#define ENTRY_RESETS 128 /* the kind of such an entry; formats.md has its fields */
#define RESETS_AND_MORE 0x8000u

typedef struct {
    uint32_t first_s, last_s; /* the last time that was saved before the first reset, and before the last */
    uint32_t count;
    uint32_t causes; /* bit n for port_reset n, and RESETS_AND_MORE */
} reset_run;

/* It starts as zeros. */
typedef struct {
    uint32_t before; /* the resets that came before the oldest run */
    uint32_t count;  /* of runs */
    reset_run runs[RESET_RUNS];
} reset_list;

/* With no row left, the two oldest runs become one. */
void resets_add(reset_list *list, port_reset cause, uint32_t time_s);

/* Run number `n`, the oldest first. Gives 0 if there are not so many. */
int resets_entry(const reset_list *list, size_t n, pvid_entry *entry);

void resets_drop_oldest(reset_list *list);

#endif
