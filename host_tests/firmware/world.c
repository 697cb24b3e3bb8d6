#include "world.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "app.h"
#include "circuit.h"

world_state world;

static const uint8_t *incoming;
static size_t incoming_count;
static double fed_us, stride_us;
static uint32_t erases[WORLD_FLASH_BYTES / 256], seed;

uint32_t world_random(void)
{
    seed = seed * 1664525u + 1013904223u;
    return seed >> 16;
}

void world_create(void)
{
    memset(&world, 0, sizeof world);
    memset(world.flash, 0xFF, sizeof world.flash);
    memset(erases, 0, sizeof erases);
    fed_us = seed = 0;
    circuit_create();
    world.pages = 4, world.page_bytes = 1024, world.worn_page = -1;
}

void world_pass_time(double microseconds)
{
    world.microseconds += microseconds;
    world.longest_hunger_us = fmax(world.longest_hunger_us, world.microseconds - fed_us);
    circuit_pass_time(microseconds);
}

unsigned port_store_pages(void)
{
    return (unsigned)world.pages;
}

uint32_t port_store_page_bytes(void)
{
    return (uint32_t)world.page_bytes;
}

static void check_range(uint32_t offset, size_t count)
{
    assert(offset % 8 == 0 && count % 8 == 0 && (double)(offset + count) <= world.pages * world.page_bytes);
}

int port_store_read(uint32_t offset, void *bytes, size_t count)
{
    check_range(offset, count);
    memcpy(bytes, world.flash + offset, count);
    return memchr(world.unreadable + offset / 8, 1, count / 8) == NULL;
}

/* One step of the flash controller: program eight bytes, or with NULL erase a page. */
static void flash_step(uint32_t offset, const uint8_t *bytes, size_t count)
{
    world.flash_steps++;
    const int cut = world.steps_to_cut > 0 && --world.steps_to_cut == 0;
    for (size_t k = 0; k < count && offset / port_store_page_bytes() != world.worn_page; k++) {
        const uint8_t done = (uint8_t)(!cut || world.tear == 2 ? 0xFF : world.tear == 0 ? 0 : world_random());
        uint8_t *cell = &world.flash[offset + k];
        *cell = (uint8_t)(bytes == NULL ? *cell | done : *cell & (bytes[k] | ~done));
        world.unreadable[(offset + k) / 8] =
            (cut && world.tear == 3) || (done != 0xFF && world.unreadable[(offset + k) / 8]);
    }
    if (cut) {
        world.reset_cause = PORT_RESET_POWER;
        longjmp(world.power_cut, 1);
    }
}

int port_store_write(uint32_t offset, const void *bytes, size_t count)
{
    check_range(offset, count);
    for (uint32_t k = 0; k < count; k += 8) {
        assert(!world.unreadable[(offset + k) / 8] &&
               memcmp(world.flash + offset + k, "\xFF\xFF\xFF\xFF\xFF\xFF\xFF\xFF", 8) == 0);
        flash_step(offset + k, (const uint8_t *)bytes + k, 8);
    }
    return 1;
}

int port_store_erase(unsigned page)
{
    check_range(page * port_store_page_bytes(), port_store_page_bytes());
    world.most_erases = fmax(world.most_erases, ++erases[page]);
    flash_step(page * port_store_page_bytes(), NULL, port_store_page_bytes());
    return 1;
}

void port_init(void)
{
    world.switches = PORT_OPEN;
    incoming_count = 0;
    fed_us = world.microseconds;
}

port_reset port_reset_cause(void)
{
    return (port_reset)world.reset_cause;
}

const char *port_name(void)
{
    return "simulated";
}

int port_read(void)
{
    return incoming_count == 0 ? -1 : (incoming_count--, *incoming++);
}

void port_write(const uint8_t *bytes, size_t count)
{
    for (size_t k = 0; k < count && world.sent_count < sizeof world.sent; k++) {
        world.sent[world.sent_count++] = bytes[k];
    }
}

uint32_t port_millis(void)
{
    return (uint32_t)(uint64_t)(world.microseconds / 1000);
}

void port_idle(void)
{
    world_pass_time(world.switches == PORT_OPEN ? stride_us : 1000);
}

void port_feed_watchdog(void)
{
    fed_us = world.microseconds;
}

void world_type(const uint8_t *bytes, size_t count)
{
    incoming = bytes;
    incoming_count = count;
    while (incoming_count > 0) {
        app_poll();
    }
}

void world_wait(double milliseconds)
{
    const double end_us = world.microseconds + 1000 * milliseconds;
    /* An idle board wakes each second, and each millisecond near the end, unless the wait takes minutes. */
    const double fine_us = milliseconds > 120e3 ? 2e3 : 2e6;
    while (world.microseconds < end_us) {
        const double left_us = end_us - world.microseconds;
        stride_us = left_us <= fine_us ? 1e3 : left_us < 1e6 ? left_us : 1e6;
        app_poll();
        assert(world.switches != PORT_CHARGE);
    }
}
