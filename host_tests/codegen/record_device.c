/* A user's device, which saves when pvid_track.h tells it to. It reads words from its input: a datasheet, and
 * then commands. For each command it writes a line. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "pvid_track.h"

enum {
    POINT,     /* and a sample; gives whether it saved, the outcome and the status */
    SHUT_DOWN, /* gives the record's bytes */
    RESET,     /* gives what became of the record */
    FLASH,     /* and a length and so many bytes, which it then starts from as at a reset */
    COPY,      /* starts, and copies the flash straight into the memory; gives the verdict */
    RESET_AT_SAVES,
    RESET_THE_CLOCK_TOO
};

static pvid_service_model module;
static pvid_track_state state;
static uint32_t identity;
static uint8_t *flash; /* on the heap, so that the sanitizer knows its end */
static size_t flash_bytes;
static int32_t after_a_save, clock_start_s;

static void receive(void *data, size_t bytes)
{
    if (fread(data, 1, bytes, stdin) != bytes) {
        free(flash);
        exit(0);
    }
}

static void erase(size_t bytes)
{
    free(flash);
    flash = malloc(bytes);
    flash_bytes = bytes;
}

static void save(void)
{
    erase(PVID_TRACK_RECORD_BYTES);
    memcpy(flash, pvid_track_record(&state, identity), PVID_TRACK_RECORD_BYTES);
}

static void boot(void)
{
    memset(&state, 0xA5, sizeof state);
    pvid_track_start(&state);
}

static void take_point(void)
{
    pvid_sample sample;
    pvid_track_report report;
    pvid_module_status status;
    receive(&sample, sizeof sample);
    sample.time_s -= clock_start_s;
    pvid_track(&state, &module, &sample, &report);
    const int is_due = pvid_track_should_save(&state);
    if (is_due) {
        save();
    }
    if (is_due && after_a_save != 0) {
        boot();
        (void)pvid_track_restore(&state, identity, flash, flash_bytes);
        clock_start_s += after_a_save == RESET_THE_CLOCK_TOO ? sample.time_s : 0;
    }
    pvid_track_status(&state, &status);
    printf("%d %d %d %d %d %d %d %d %d", is_due, report.outcome, status.verdict, status.is_problem,
           status.judgeable, status.health_ppm, status.loss_ppm, status.nameplate_ppm, status.shaded_hours);
}

int main(void)
{
    pvid_datasheet datasheet;
    pvid_model model;
    receive(&datasheet, sizeof datasheet);
    if (PVID_REFUSED(pvid_identify_direct(&datasheet, &model)) ||
        pvid_prepare_service(&model, &module) != PVID_OK) {
        return 1;
    }
    identity = pvid_module_identity(&datasheet, 0, 1, 1);
    boot();
    for (int32_t command, bytes;; printf("\n")) {
        receive(&command, sizeof command);
        if (command == POINT) {
            take_point();
        } else if (command == SHUT_DOWN) {
            save();
            for (size_t k = 0; k < flash_bytes; k++) {
                printf("%d ", flash[k]);
            }
        } else if (command == COPY) {
            boot();
            memcpy(&state.memory, flash, sizeof state.memory);
            printf("%u", pvid_track_verdict(&state));
        } else if (command == RESET_AT_SAVES || command == RESET_THE_CLOCK_TOO) {
            after_a_save = command;
        } else {
            if (command == FLASH) {
                receive(&bytes, sizeof bytes);
                erase((size_t)bytes);
                receive(flash, flash_bytes);
            }
            boot();
            printf("%d ", pvid_track_restore(&state, identity, flash, flash_bytes));
            printf("%u", pvid_track_verdict(&state));
        }
    }
}
