/* The records in flash, one of each kind. docs/formats.md has their layout.
 *
 * A record takes one or more slots of a ring over all pages, and counts once its last slot is written. No
 * page is erased while it has the only copy of a slot that counts, so a power cut leaves the old record or
 * the new. The other kind's slots are copied out of the next page before the ring gets there, so wear is
 * even.
 *
 * A store that is large enough leaves its first pages to the ring of entries, which is in ring.h. */
#ifndef STORE_H
#define STORE_H

#include "pvid_track.h"
#include "resets.h"
#include "room.h"
#include "settings.h"

/* Each is some words of the monitor's, and then the library's record. */
typedef enum {
    STORE_SWEEPS, /* the settings, and a pvid_judge */
    STORE_SERVICE /* a store_module, and a pvid_track_state */
} store_kind;

/* The module that a bare memory was learned from. A whole record names its own. */
typedef struct {
    pvid_datasheet datasheet;
    int32_t relative_efficiency_200_ppm;
} store_module;

/* What a board with a history adds to a record. It counts or is lost with that record. */
typedef struct {
    uint32_t clock_s;
    uint32_t ring_first;
    uint32_t is_restoring; /* a backup's entries have begun to arrive, and its state has not */
    reset_list resets;
    pvid_history state;
} store_annex;

typedef enum {
    STORE_SAVED,  /* flash holds what is in use, or is empty and the defaults are */
    STORE_FAILED, /* the last save did not read back */
    STORE_ABSENT, /* the port has no room for this kind */
    STORE_NEWER,  /* a later firmware wrote the record */
    STORE_LOST    /* the newest record is damaged, so less of it, an older one or the defaults are in use */
} store_status;

/* Read the monitor's words into `own`, and the library's record into its `state`. `bytes` becomes the length
 * of that: a whole record's, a bare memory's, or 0. What the flash does not have stays as it is. */
store_status store_load(store_kind kind, void *own, void *state, size_t *bytes);

/* The status of a load, once the library has looked at those `bytes`. */
store_status store_restored(store_status loaded, size_t bytes, pvid_restored restored);

/* A store of under 4 KB takes only the bare memory, with which `record` starts. `annex` may be NULL. */
store_status store_save(store_kind kind, const void *own, const void *record, const store_annex *annex);

/* The CRC-32 of zlib. */
uint32_t store_crc(const void *bytes, size_t count);

/* ---- With HAS_HISTORY ---- */

/* Call it before all else. */
void store_start_up(void);

/* Gives whether the kind's record has a whole annex. */
int store_load_annex(store_kind kind, store_annex *annex);

/* A record with an annex has room for so many marks, which are added without a save. */
#define STORE_MARKS 30

/* Gives the number of earlier marks, and adds this one if there is room. A torn one reads as 255. */
size_t store_add_mark(store_kind kind, uint8_t mark, uint8_t earlier[STORE_MARKS]);

uint32_t store_ring_pages(void);

/* Whether those hold slots, as a firmware with no history may have left them. They are read like any other
 * until store_leave_ring_pages erases them, which takes both kinds of record to have been saved again. */
int store_is_in_ring_pages(void);
void store_leave_ring_pages(void);

/* One of the store's own pages that holds nothing that counts, or 0. It is free until the next save. */
uint32_t store_spare_page(void);

#endif
