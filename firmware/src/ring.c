#include "ring.h"

#include "port.h"
#include "store.h"

#if HAS_HISTORY

#define RING_TAG ('P' | 'R' << 8 | UINT32_C(1) << 16)
#define TRIES 2

/* A page is a head and then entries. An entry's checksum includes the number of its page, so what a failed
 * erase leaves does not count. */
typedef union {
    struct {
        pvid_entry entry;
        uint32_t check;
    } is;
    struct {
        uint32_t tag, number, first;
    } head;
    uint32_t at[14];
} cell;

typedef char an_entry_and_its_check_fill_a_cell[sizeof(pvid_entry) == 52 && sizeof(cell) == 56 ? 1 : -1];

static uint32_t places_a_page(void)
{
    return port_store_page_bytes() / (uint32_t)sizeof(cell) - 1;
}

/* Cell 0 is the head. */
static uint32_t offset_of(uint32_t page, uint32_t index)
{
    return page * port_store_page_bytes() + index * (uint32_t)sizeof(cell);
}

static int read_cell(uint32_t page, uint32_t index, uint32_t number, cell *found)
{
    return port_store_read(offset_of(page, index), found, sizeof *found) && found->at[0] != UINT32_MAX &&
           found->is.check == (store_crc(found, sizeof(pvid_entry)) ^ number);
}

static int is_erased(uint32_t page, uint32_t index)
{
    cell found;
    uint32_t all = port_store_read(offset_of(page, index), &found, sizeof found) ? UINT32_MAX : 0;
    for (size_t k = 0; k < sizeof found / 4 && all == UINT32_MAX; k++) {
        all &= found.at[k];
    }
    return all == UINT32_MAX;
}

/* The driver's own word counts for nothing. */
static int erase(uint32_t page)
{
    int is_done = port_store_erase((unsigned)page);
    for (uint32_t index = 0; is_done && index <= places_a_page(); index++) {
        port_feed_watchdog();
        is_done = is_erased(page, index);
    }
    return is_done;
}

static int write_cell(uint32_t page, uint32_t index, uint32_t number, cell *written)
{
    cell found;
    written->is.check = store_crc(written, sizeof(pvid_entry)) ^ number;
    port_feed_watchdog();
    (void)port_store_write(offset_of(page, index), written, sizeof *written);
    return read_cell(page, index, number, &found);
}

static int read_head(uint32_t page, cell *found)
{
    return read_cell(page, 0, 0, found) && found->head.tag == RING_TAG;
}

static int write_head(uint32_t page, uint32_t number, uint32_t first)
{
    cell made = {.at = {RING_TAG, number, first}};
    return write_cell(page, 0, 0, &made);
}

uint32_t ring_room(void)
{
    const uint32_t pages = store_ring_pages();
    return pages == 0   ? 0
           : pages == 1 ? places_a_page() - places_a_page() / 20 - 4
                        : (pages - 1) * places_a_page();
}

static int is_empty(const ring_state *ring)
{
    return ring->newest == 0 || ring->newest < ring->first;
}

static uint32_t oldest_page(const ring_state *ring)
{
    const uint32_t pages = store_ring_pages();
    return ring->newest - ring->first < pages ? ring->first : ring->newest - pages + 1;
}

uint32_t ring_count(const ring_state *ring)
{
    return is_empty(ring) ? 0 : (ring->newest - oldest_page(ring)) * places_a_page() + ring->used;
}

int ring_read(const ring_state *ring, uint32_t place, pvid_entry *entry)
{
    cell found;
    if (place >= ring_count(ring)) {
        return 0;
    }
    const uint32_t number = oldest_page(ring) + place / places_a_page();
    if (!read_cell(number % store_ring_pages(), 1 + place % places_a_page(), number, &found)) {
        return 0;
    }
    *entry = found.is.entry;
    return 1;
}

void ring_forget(ring_state *ring)
{
    ring->first = ring->first > ring->newest ? ring->first : ring->newest + 1;
}

/* ---- A ring of one page ---- */

/* Copy a page's entries to another, as page `to_number`, less the oldest that there is no room for. Other
 * kinds take a sixth of the room at most, unless the days leave more. The head goes last, and makes the copy
 * count. */
static int copy_page(uint32_t from, uint32_t from_number, uint32_t to, uint32_t to_number, uint32_t first)
{
    const uint32_t room = ring_room();
    uint32_t left[2] = {0, 0}, kept[2], next = 1; /* other kinds, and days */
    cell at_hand;
    for (uint32_t index = 1; index <= places_a_page(); index++) {
        port_feed_watchdog();
        if (read_cell(from, index, from_number, &at_hand)) {
            left[at_hand.is.entry.kind == PVID_ENTRY_KIND_DAY]++;
        }
    }
    kept[1] = room - (left[0] < room / 6 ? left[0] : room / 6);
    kept[0] = room - (left[1] < kept[1] ? left[1] : kept[1]);
    if (!erase(to)) {
        return 0;
    }
    for (uint32_t index = 1; index <= places_a_page(); index++) {
        if (read_cell(from, index, from_number, &at_hand)) {
            const int is_day = at_hand.is.entry.kind == PVID_ENTRY_KIND_DAY;
            if (left[is_day]-- <= kept[is_day] && !write_cell(to, next++, to_number, &at_hand)) {
                return 0;
            }
        }
    }
    return write_head(to, to_number, first);
}

/* Bring back what was set aside in a page of the store, and give that page back. */
static void bring_back(uint32_t page)
{
    cell aside, own;
    if (read_head(page, &aside) &&
        ((read_head(0, &own) && own.head.number >= aside.head.number) ||
         copy_page(page, aside.head.number, 0, aside.head.number, aside.head.first))) {
        (void)port_store_erase((unsigned)page);
    }
}

/* ---- Finding the end, and adding to it ---- */

static void find_end(ring_state *ring)
{
    const uint32_t pages = store_ring_pages();
    cell found;
    for (uint32_t page = 0; page < pages; page++) {
        if (read_head(page, &found) && found.head.number % pages == page &&
            found.head.number > ring->newest) {
            ring->newest = found.head.number;
            ring->first = found.head.first;
        }
    }
    ring->used = 0;
    for (uint32_t most = ring->newest == 0 ? 0 : places_a_page(); ring->used < most;) {
        const uint32_t middle = (ring->used + most + 1) / 2;
        if (is_erased(ring->newest % pages, middle)) {
            most = middle - 1;
        } else {
            ring->used = middle;
        }
    }
}

void ring_start(ring_state *ring)
{
    for (uint32_t page = 1; store_ring_pages() == 1 && page < port_store_pages(); page++) {
        bring_back(page);
    }
    find_end(ring);
}

/* The store has no spare page while a record lies across two, so this is tried before the ring is full. */
static void thin_out(ring_state *ring)
{
    const uint32_t spare = store_spare_page();
    if (spare != 0 && copy_page(0, ring->newest, spare, ring->newest + 1, ring->first)) {
        bring_back(spare);
        find_end(ring);
    }
}

/* It passes over one worn page, and never erases the newest entries. */
static int begin_page(ring_state *ring)
{
    const uint32_t pages = store_ring_pages();
    if (is_empty(ring)) {
        ring_forget(ring);
    }
    const uint32_t next = is_empty(ring) ? ring->first : ring->newest + 1;
    for (uint32_t number = next; number < next + TRIES; number++) {
        if ((is_empty(ring) || number - ring->newest < pages) && erase(number % pages) &&
            write_head(number % pages, number, ring->first)) {
            ring->newest = number;
            ring->used = 0;
            return 1;
        }
    }
    return 0;
}

int ring_append(ring_state *ring, const pvid_entry *entry)
{
    const uint32_t pages = store_ring_pages();
    cell made = {{*entry, 0}};
    for (int tries = 0; tries < TRIES && pages != 0 && !store_is_in_ring_pages(); tries++) {
        if (pages == 1 && !is_empty(ring) && places_a_page() - ring->used <= places_a_page() / 64 + 1) {
            thin_out(ring);
        }
        if ((is_empty(ring) || ring->used == places_a_page()) && !begin_page(ring)) {
            return 0;
        }
        if (write_cell(ring->newest % pages, ++ring->used, ring->newest, &made)) {
            return 1;
        }
        if (is_erased(ring->newest % pages, ring->used)) { /* find_end would stop at such a gap */
            ring->used = places_a_page();
        }
    }
    return 0;
}

#endif
