/* The ring of entries, in the pages that the store leaves to it. docs/formats.md has its layout.
 *
 * An entry is written once, with its own checksum, so a power cut loses no other. When the ring is full, its
 * oldest page is erased. A ring of one page first sets most of its entries aside in a spare page of the
 * store. */
#ifndef RING_H
#define RING_H

#include "pvid_history.h"

/* Pages are numbered as they are begun, from 1. It starts as zeros. */
typedef struct {
    uint32_t newest;
    uint32_t first; /* the pages before this one are of a history that was forgotten */
    uint32_t used;  /* places in the newest */
} ring_state;

/* Call it before the store is read, since it finishes what a power cut interrupted. */
void ring_start(ring_state *ring);

/* The entries that a full ring has at least; 0 if there is no ring. */
uint32_t ring_room(void);

/* The places in use. They keep their numbers, the oldest 0, until `newest` or `first` changes. */
uint32_t ring_count(const ring_state *ring);

/* Gives 0 if the place holds no whole entry. */
int ring_read(const ring_state *ring, uint32_t place, pvid_entry *entry);

/* Gives whether it reads back. */
int ring_append(ring_state *ring, const pvid_entry *entry);

/* It writes nothing, so the caller must save `first`. */
void ring_forget(ring_state *ring);

#endif
