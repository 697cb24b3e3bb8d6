#include "store.h"

#include "port.h"

#define SLOT_BYTES 256
#define SLOT_WORDS (SLOT_BYTES / 4)
#define SEQUEL_BYTES 232 /* less than a head has, since a damaged head is known by its length */
#define SLOTS_FOR_WHOLE_RECORDS 16
#define LEAST_BYTES_FOR_A_RING UINT32_C(16384)
#define BYTES_FOR_RECORDS UINT32_C(22528)   /* at nine saves a day, 10,000 erases then last over 25 years */
#define MOST_RING_BYTES (UINT32_C(3) << 20) /* so that a register can count the entries */
#define ANNEX_SLOTS ((sizeof(store_annex) + SEQUEL_BYTES - 1) / SEQUEL_BYTES)
#define NONE UINT32_MAX
#define ANY 0

#define TAG_OF(letter, version, bytes)                                                                       \
    ('P' | (uint32_t)(letter) << 8 | (uint32_t)(version) << 16 | (uint32_t)(bytes) / 4 << 24)
#define V1_SETTINGS 26
#define V1_TAG TAG_OF('V', 1, 4 * V1_SETTINGS + sizeof(pvid_judge_memory_v1))

/* A slot of any version is two words, some more, and a CRC-32 of all that. */
typedef union {
    struct {
        uint32_t tag; /* the part, the kind's letter, the version, and the number of those words */
        uint32_t sequence;
        uint8_t content[SLOT_BYTES - 8];
    } is;
    struct {
        /* cppcheck-suppress unusedStructMember */
        uint32_t before[2 + V1_SETTINGS];
        pvid_judge_memory_v1 memory;
    } v1;
    uint32_t at[SLOT_WORDS];
} slot;

/* A record's head ends with the bare memory, and is all that the version before had. The rest of the
 * library's record is in sequels, which have the head's sequence number and are written before it. */
typedef struct {
    uint32_t tag; /* of the head */
    uint16_t own_bytes, bytes;
} layout;

static const layout layouts[] = {
    {TAG_OF('V', 3, sizeof(settings) + sizeof(pvid_judge_memory)), sizeof(settings),
     sizeof(settings) + PVID_JUDGE_RECORD_BYTES},
    {TAG_OF('S', 2, sizeof(store_module) + sizeof(pvid_track_memory)), sizeof(store_module),
     sizeof(store_module) + PVID_TRACK_RECORD_BYTES},
};

typedef char heads_are_unchanged[sizeof(settings) + sizeof(pvid_judge_memory) == 244 &&
                                         sizeof(store_module) + sizeof(pvid_track_memory) == 240
                                     ? 1
                                     : -1];

static size_t content_bytes(uint32_t tag)
{
    return 4 * (size_t)(tag >> 24);
}

/* ---- Slots ---- */

static uint32_t crc_step(uint32_t crc)
{
    return crc >> 1 ^ ((crc & 1) != 0 ? UINT32_C(0xEDB88320) : 0);
}

uint32_t store_crc(const void *bytes, size_t count)
{
    uint32_t crc = UINT32_MAX;
    for (size_t k = 0; k < count; k++) {
        crc ^= ((const uint8_t *)bytes)[k];
        for (int bit = 0; bit < 8; bit++) {
            crc = crc_step(crc);
        }
    }
    return ~crc;
}

/* Zero if a slot with this tag would have the right CRC. */
static uint32_t crc_error(const slot *found, uint32_t tag)
{
    return store_crc(found, 8 + content_bytes(tag)) ^ found->at[2 + content_bytes(tag) / 4];
}

static uint32_t slots_a_page(void)
{
    return port_store_page_bytes() / SLOT_BYTES;
}

static uint32_t slot_count(void)
{
    return port_store_pages() * slots_a_page();
}

#if HAS_HISTORY
static int is_in_ring_pages;

/* All that the records do not need, and a quarter at least. */
uint32_t store_ring_pages(void)
{
    const uint32_t pages = port_store_pages(), bytes = port_store_page_bytes();
    if (pages < 3 || pages * bytes < LEAST_BYTES_FOR_A_RING) {
        return 0;
    }
    const uint32_t needed = bytes >= BYTES_FOR_RECORDS ? 2 : (BYTES_FOR_RECORDS + bytes - 1) / bytes;
    const uint32_t left = pages > needed + pages / 4 ? pages - needed : pages / 4;
    return left * bytes > MOST_RING_BYTES ? MOST_RING_BYTES / bytes : left;
}

static uint32_t first_own_slot(void)
{
    return store_ring_pages() * slots_a_page();
}
#else
#define is_in_ring_pages 0
#define store_ring_pages() 0
#define first_own_slot() 0
#endif

/* With the CRC, in whole steps of the flash. */
static size_t written_bytes(uint32_t tag)
{
    return (content_bytes(tag) + 16) / 8 * 8;
}

static int read_start(uint32_t index, slot *found, size_t bytes)
{
    return port_store_read(index * SLOT_BYTES, found, bytes);
}

static int read_slot(uint32_t index, slot *found)
{
    return read_start(index, found, 8) && written_bytes(found->is.tag) <= SLOT_BYTES &&
           read_start(index, found, written_bytes(found->is.tag)) && crc_error(found, found->is.tag) == 0;
}

static int is_erased(uint32_t index, slot *scratch)
{
    uint32_t all = read_start(index, scratch, SLOT_BYTES) ? UINT32_MAX : 0;
    for (size_t k = 0; k < SLOT_WORDS && all == UINT32_MAX; k++) {
        all &= scratch->at[k];
    }
    return all == UINT32_MAX;
}

/* The driver's own word counts for nothing: a slot that reads back whole will be loaded. */
static int write_slot(uint32_t index, slot *written)
{
    const uint32_t sequence = written->is.sequence;
    (void)port_store_write(index * SLOT_BYTES, written, written_bytes(written->is.tag));
    return read_slot(index, written) && written->is.sequence == sequence;
}

/* Read the newest sound slot outside a page, of this tag's part and kind and with this sequence number.
 * Either may be ANY. Gives its index, or NONE and a sequence number of 0. Going backwards takes the fewest
 * CRCs. */
static uint32_t find(uint32_t tag, uint32_t sequence, uint32_t not_in_page, slot *found)
{
    const uint32_t lowest = is_in_ring_pages ? 0 : first_own_slot();
    uint32_t newest = NONE, highest = 0;
    port_feed_watchdog();
    for (uint32_t index = slot_count(); index-- > lowest;) {
        if (read_start(index, found, 8) && found->is.sequence > highest &&
            (tag == ANY || ((found->is.tag ^ tag) & 0xFFFF) == 0) &&
            (sequence == ANY || found->is.sequence == sequence) && index / slots_a_page() != not_in_page &&
            read_slot(index, found)) {
            newest = index;
            highest = found->is.sequence;
        }
    }
    if (newest == NONE || !read_slot(newest, found)) {
        found->is.sequence = 0;
        return NONE;
    }
    return newest;
}

static uint32_t newest_sequence(uint32_t tag, slot *found)
{
    (void)find(tag, ANY, NONE, found);
    return found->is.sequence;
}

/* Read a slot of this record that is in no other page, if there is one. */
static int find_only_copy(uint32_t page, uint32_t tag, uint32_t sequence, slot *found)
{
    for (uint32_t index = page * slots_a_page(); index < (page + 1) * slots_a_page(); index++) {
        if (read_start(index, found, 8) && found->is.sequence == sequence &&
            ((found->is.tag ^ tag) & 0xFF00) == 0 && find(found->is.tag, sequence, page, found) == NONE &&
            read_slot(index, found)) {
            return 1;
        }
    }
    return 0;
}

/* ---- Records ---- */

/* Those in service need a slot beside the settings', outside the page that is erased. */
static int has_room(store_kind kind)
{
    return slot_count() > slots_a_page() + (uint32_t)kind;
}

static unsigned sequel_count(const layout *form)
{
    return slot_count() < SLOTS_FOR_WHOLE_RECORDS
               ? 0
               : (unsigned)(form->bytes - content_bytes(form->tag) + SEQUEL_BYTES - 1) / SEQUEL_BYTES;
}

/* Part 0 is the head. */
static size_t start_of(const layout *form, unsigned part)
{
    return part == 0 ? 0 : content_bytes(form->tag) + (part - 1) * SEQUEL_BYTES;
}

static uint32_t tag_of(const layout *form, unsigned part)
{
    const size_t left = form->bytes - start_of(form, part);
    return part == 0 ? form->tag
                     : ('0' + part) | (form->tag & 0xFFFF00) |
                           (uint32_t)(left < SEQUEL_BYTES ? left : SEQUEL_BYTES) / 4 << 24;
}

/* Whether one flipped bit explains the CRC. A CRC is linear, so the error that a bit causes depends only on
 * its distance from the end. */
static int is_one_bit_off(const slot *found, uint32_t tag)
{
    const uint32_t error = crc_error(found, tag);
    uint32_t of_bit = UINT32_C(1) << 31;
    for (size_t bit = 0; bit < 8 * (content_bytes(tag) + 12); bit++, of_bit = crc_step(of_bit)) {
        if (of_bit == error) {
            return 1;
        }
    }
    return 0;
}

/* Whether a slot holds a head later than `sequence` that was once whole. A save that a power cut tore lost
 * nothing, and leaves many bits wrong where decay leaves one. With no good head at all, any damage counts. */
static int has_decayed_head(store_kind kind, uint32_t sequence, slot *found)
{
    const uint32_t tag = layouts[kind].tag;
    for (uint32_t index = first_own_slot(); index < slot_count(); index++) {
        port_feed_watchdog();
        if (read_slot(index, found) || found->is.tag == UINT32_MAX || !read_start(index, found, SLOT_BYTES)) {
            continue;
        }
        if ((sequence == 0 && ((found->is.tag ^ tag) & 0xFFFF) == 0) ||
            (found->is.sequence > sequence &&
             (is_one_bit_off(found, tag) || (kind == STORE_SWEEPS && is_one_bit_off(found, V1_TAG))))) {
            return 1;
        }
    }
    return 0;
}

static void take_content(const layout *form, const slot *found, size_t start, uint8_t *own, uint8_t *state)
{
    for (size_t k = 0, at = start; k < content_bytes(found->is.tag); k++, at++) {
        *(at < form->own_bytes ? own + at : state + (at - form->own_bytes)) = found->is.content[k];
    }
}

store_status store_load(store_kind kind, void *own, void *state, size_t *bytes)
{
    const layout *form = &layouts[kind];
    slot found;
    *bytes = 0;
    if (!has_room(kind)) {
        return STORE_ABSENT;
    }
    const uint32_t sequence = newest_sequence(form->tag, &found);
    if (sequence != 0) {
        const uint32_t tag = found.is.tag;
        if (tag == V1_TAG) {
            pvid_judge_inherit(state, &found.v1.memory);
            found.is.tag = TAG_OF('V', 1, 4 * V1_SETTINGS);
        } else if (tag != form->tag && tag != form->tag - (UINT32_C(1) << 16)) {
            return STORE_NEWER;
        }
        take_content(form, &found, 0, own, state);
        *bytes = content_bytes(form->tag) - form->own_bytes;
        for (unsigned part = 1; tag == form->tag && part <= sequel_count(form); part++) {
            if (find(tag_of(form, part), sequence, NONE, &found) == NONE ||
                found.is.tag != tag_of(form, part)) {
                return STORE_LOST;
            }
            take_content(form, &found, start_of(form, part), own, state);
        }
        if (tag == form->tag && sequel_count(form) != 0) {
            *bytes = (size_t)(form->bytes - form->own_bytes);
        }
    }
    return has_decayed_head(kind, sequence, &found) ? STORE_LOST : STORE_SAVED;
}

store_status store_restored(store_status loaded, size_t bytes, pvid_restored restored)
{
    return restored == PVID_RESTORED_NEWER                   ? STORE_NEWER
           : restored == PVID_RESTORED_DAMAGED && bytes != 0 ? STORE_LOST
                                                             : loaded;
}

/* The annex is in further sequels, from part 0 of its own. One more has no content, and takes the marks. */
static uint32_t annex_tag(const layout *form, size_t part)
{
    const size_t left = part == ANNEX_SLOTS ? 0 : sizeof(store_annex) - part * SEQUEL_BYTES;
    return (part == ANNEX_SLOTS ? 'm' : 'a' + (uint32_t)part) | (form->tag & 0xFFFF00) |
           (uint32_t)(left < SEQUEL_BYTES ? left : SEQUEL_BYTES) / 4 << 24;
}

static void compose(const layout *form, unsigned part, const uint8_t *own, const uint8_t *record,
                    const store_annex *annex, slot *made)
{
    const int is_annex = HAS_HISTORY && part > sequel_count(form);
    const size_t of_annex = part - sequel_count(form) - 1;
    const uint32_t tag = made->is.tag = is_annex ? annex_tag(form, of_annex) : tag_of(form, part);
    for (size_t k = 0, at = start_of(form, part); k < content_bytes(tag); k++, at++) {
        made->is.content[k] = is_annex               ? ((const uint8_t *)annex)[of_annex * SEQUEL_BYTES + k]
                              : at < form->own_bytes ? own[at]
                                                     : record[at - form->own_bytes];
    }
    made->at[2 + content_bytes(tag) / 4] = store_crc(made, 8 + content_bytes(tag));
}

/* It starts after the newest slot, and passes over those that are torn or worn. */
static int try_to_save(store_kind kind, const void *own, const void *record, const store_annex *annex)
{
    const layout *form = &layouts[kind];
    const uint32_t lowest = first_own_slot(), slots = slot_count() - lowest;
    const uint32_t a_page = slots_a_page(), other_tag = layouts[!kind].tag;
    slot at_hand;
    const uint32_t old = newest_sequence(form->tag, &at_hand), other = newest_sequence(other_tag, &at_hand);
    const uint32_t next = find(ANY, ANY, NONE, &at_hand) + 1, sequence = at_hand.is.sequence + 1;
    const uint32_t first = next > lowest ? next - lowest : 0;
    unsigned part = sequel_count(form) + (HAS_HISTORY && annex != NULL ? (unsigned)ANNEX_SLOTS + 1 : 0);
    for (uint32_t step = 0; step < slots + a_page; step++) {
        const uint32_t index = lowest + (first + step) % slots, page = index / a_page;
        port_feed_watchdog();
        if (index % a_page == 0 && !find_only_copy(page, other_tag, other, &at_hand) &&
            !find_only_copy(page, form->tag, old, &at_hand) &&
            !find_only_copy(page, form->tag, sequence, &at_hand) && !port_store_erase((unsigned)page)) {
            step += a_page - 1;
        } else if (!is_erased(index, &at_hand)) {
            continue;
        } else if (find_only_copy(page + 1 < port_store_pages() ? page + 1 : store_ring_pages(), other_tag,
                                  other, &at_hand)) {
            (void)write_slot(index, &at_hand);
        } else {
            at_hand.is.sequence = sequence;
            compose(form, part, own, record, annex, &at_hand);
            if (write_slot(index, &at_hand) && part-- == 0) {
                return 1;
            }
        }
    }
    return 0;
}

store_status store_save(store_kind kind, const void *own, const void *record, const store_annex *annex)
{
    /* What power cuts left in a page can crowd out the first try. The second erases that page. */
    for (int tries = 0; tries < 2 && has_room(kind); tries++) {
        if (try_to_save(kind, own, record, annex)) {
            return STORE_SAVED;
        }
    }
    return has_room(kind) ? STORE_FAILED : STORE_ABSENT;
}

#if HAS_HISTORY

/* ---- The annex and its marks ---- */

int store_load_annex(store_kind kind, store_annex *annex)
{
    const layout *form = &layouts[kind];
    slot found;
    const uint32_t sequence = newest_sequence(form->tag, &found);
    for (size_t part = 0; part < ANNEX_SLOTS; part++) {
        const uint32_t tag = annex_tag(form, part);
        if (sequence == 0 || find(tag, sequence, NONE, &found) == NONE) {
            return 0;
        }
        for (size_t k = 0; k < content_bytes(tag); k++) {
            ((uint8_t *)annex)[part * SEQUEL_BYTES + k] = found.is.content[k];
        }
    }
    return 1;
}

size_t store_add_mark(store_kind kind, uint8_t mark, uint8_t earlier[STORE_MARKS])
{
    const layout *form = &layouts[kind];
    slot found;
    const uint32_t index =
        find(annex_tag(form, ANNEX_SLOTS), newest_sequence(form->tag, &found), NONE, &found);
    size_t count = 0;
    for (; index != NONE && count < STORE_MARKS; count++) {
        const uint32_t offset = (index + 1) * SLOT_BYTES - 8 * (uint32_t)(STORE_MARKS - count);
        uint32_t words[2];
        const int is_read = port_store_read(offset, words, sizeof words);
        if (is_read && (words[0] & words[1]) == UINT32_MAX) {
            const uint32_t written[] = {mark, ~(uint32_t)mark};
            (void)port_store_write(offset, written, sizeof written);
            break;
        }
        earlier[count] = is_read && words[0] == ~words[1] ? (uint8_t)words[0] : UINT8_MAX;
    }
    return count;
}

/* ---- Sharing the pages with the ring ---- */

void store_start_up(void)
{
    slot found;
    is_in_ring_pages = 0;
    for (uint32_t index = first_own_slot(); index-- > 0 && !is_in_ring_pages;) {
        port_feed_watchdog();
        is_in_ring_pages = read_start(index, &found, 8) &&
                           ((found.is.tag >> 8 & 0xFF) == 'V' || (found.is.tag >> 8 & 0xFF) == 'S') &&
                           read_slot(index, &found);
    }
}

int store_is_in_ring_pages(void)
{
    return is_in_ring_pages;
}

void store_leave_ring_pages(void)
{
    for (unsigned page = 0; page < store_ring_pages(); page++) {
        port_feed_watchdog();
        (void)port_store_erase(page);
    }
    is_in_ring_pages = 0;
}

uint32_t store_spare_page(void)
{
    slot found;
    const uint32_t sweeps = newest_sequence(layouts[STORE_SWEEPS].tag, &found),
                   service = newest_sequence(layouts[STORE_SERVICE].tag, &found);
    for (uint32_t page = store_ring_pages(); page < port_store_pages(); page++) {
        if (!find_only_copy(page, layouts[STORE_SWEEPS].tag, sweeps, &found) &&
            !find_only_copy(page, layouts[STORE_SERVICE].tag, service, &found)) {
            return page;
        }
    }
    return 0;
}

#endif
