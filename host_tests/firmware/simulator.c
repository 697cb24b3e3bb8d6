/* Drives the simulated board from stdin. Each line gets one back: a number, the switches, and bytes in hex.
 *     set KNOB VALUE | get KNOB | type HEX | wait MS | reset | dump | load HEX */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "app.h"
#include "world.h"

#define KNOB_LOOKUP(knob) strcmp(name, #knob) == 0 ? &world.knob:

static double *find_knob(const char *name)
{
    return KNOBS(KNOB_LOOKUP) NULL;
}

static size_t from_hex(const char *text, uint8_t *bytes)
{
    size_t count = 0;
    for (; text[0] != '\0'; text += 2) {
        bytes[count++] = (uint8_t)strtoul((const char[]){text[0], text[1], '\0'}, NULL, 16);
    }
    return count;
}

static double obey(const char *verb, const char *first, const char *second)
{
    static uint8_t typed[WORLD_FLASH_BYTES];
    if (strcmp(verb, "set") == 0) {
        *find_knob(first) = atof(second);
    } else if (strcmp(verb, "get") == 0) {
        return *find_knob(first);
    } else if (strcmp(verb, "type") == 0) {
        world_type(typed, from_hex(first, typed));
    } else if (strcmp(verb, "wait") == 0) {
        world_wait(atof(first));
    } else if (strcmp(verb, "dump") == 0) {
        port_write(world.flash, port_store_pages() * port_store_page_bytes());
    } else if (strcmp(verb, "load") == 0) {
        memset(world.unreadable, 0, from_hex(first, world.flash) / 8);
    } else {
        app_start();
    }
    return 0;
}

int main(void)
{
    static char line[2 * WORLD_FLASH_BYTES + 16];
    static double value;
    world_create();
    while (fgets(line, sizeof line, stdin) != NULL) {
        world.sent_count = 0;
        if (setjmp(world.power_cut) == 0) {
            const char *verb = strtok(line, " \n"), *first = strtok(NULL, " \n");
            value = obey(verb, first, strtok(NULL, " \n"));
        } else {
            world.cuts++;
            app_start();
        }
        printf("%.17g %d ", value, (int)world.switches);
        for (size_t k = 0; k < world.sent_count; k++) {
            printf("%02x", world.sent[k]);
        }
        printf("\n");
        fflush(stdout);
    }
    return EXIT_SUCCESS;
}
