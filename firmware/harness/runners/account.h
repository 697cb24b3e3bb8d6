/* What track.c and replay.c share. Each ends a module's answers with its account, and then that many entries.
 */
#ifndef ACCOUNT_H
#define ACCOUNT_H

#include <stdio.h>
#include <stdlib.h>

#ifdef _WIN32
#include <fcntl.h>
#include <io.h>
#endif

#include "pvid_history.h"

typedef struct {
    pvid_module_status status;
    uint32_t ended, entries; /* the rest are open */
    pvid_history_summary summary;
} account;

typedef struct {
    pvid_entry *first;
    uint32_t count, room;
} entry_list;

static void use_binary_streams(void)
{
#ifdef _WIN32
    _setmode(_fileno(stdin), _O_BINARY);
    _setmode(_fileno(stdout), _O_BINARY);
#endif
}

static int keep_entries(entry_list *list, const pvid_history *history,
                        int (*entry_of)(const pvid_history *, size_t, pvid_entry *))
{
    pvid_entry entry;
    for (size_t n = 0; entry_of(history, n, &entry); n++) {
        if (list->count == list->room) {
            list->room = 2 * list->room + 16;
            pvid_entry *larger = (pvid_entry *)realloc(list->first, list->room * sizeof entry);
            if (larger == NULL) {
                return 0;
            }
            list->first = larger;
        }
        list->first[list->count++] = entry;
    }
    return 1;
}

static int write_account(const pvid_module_status *status, const pvid_history *history, entry_list *list)
{
    account found;
    found.ended = list->count;
    if (!keep_entries(list, history, pvid_history_open)) {
        return 0;
    }
    found.status = *status;
    pvid_history_summarise(history, &found.summary);
    found.entries = list->count;
    return fwrite(&found, sizeof found, 1, stdout) == 1 &&
           (list->count == 0 || fwrite(list->first, sizeof *list->first, list->count, stdout) == list->count);
}

#endif
