#include "resets.h"

#define SAME_RUN_S 3600

static void remove_run(reset_list *list, size_t n)
{
    for (list->count--; n < list->count; n++) {
        list->runs[n] = list->runs[n + 1];
    }
}

static void join(reset_run *run, const reset_run *later)
{
    run->last_s = later->last_s;
    run->count += later->count;
    run->causes |= later->causes;
}

void resets_add(reset_list *list, port_reset cause, uint32_t time_s)
{
    const reset_run one = {time_s, time_s, 1, UINT32_C(1) << cause};
    if (list->count > 0) {
        reset_run *last = &list->runs[list->count - 1];
        if ((last->causes & ~RESETS_AND_MORE) == one.causes && time_s - last->last_s <= SAME_RUN_S) {
            join(last, &one);
            return;
        }
    }
    if (list->count == RESET_RUNS) {
        join(&list->runs[0], &list->runs[1]);
        remove_run(list, 1);
    }
    list->runs[list->count++] = one;
}

int resets_entry(const reset_list *list, size_t n, pvid_entry *entry)
{
    if (n >= list->count) {
        return 0;
    }
    uint32_t before = list->before;
    for (size_t k = 0; k < n; k++) {
        before += list->runs[k].count;
    }
    const reset_run *run = &list->runs[n];
    const pvid_entry made = {.kind = ENTRY_RESETS,
                             .marks = PVID_MARK_UNSURE_TIME,
                             .verdict = (uint16_t)run->causes,
                             .start_s = run->first_s,
                             .end_s = run->last_s,
                             .energy = (int32_t)(run->count & INT32_MAX),
                             .expected = (int32_t)(before & INT32_MAX)};
    *entry = made;
    return 1;
}

void resets_drop_oldest(reset_list *list)
{
    list->before += list->runs[0].count;
    remove_run(list, 0);
}
