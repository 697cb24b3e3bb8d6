/* The entry for Frama-C's Eva, as in tracker.c: each call starts from any history at all. */
#include "pvid_readings.h"
#include "pvid_service.h"

volatile size_t any;
volatile uint32_t any_word;
volatile pvid_history any_history;
volatile pvid_service_model any_module;
volatile pvid_sample any_sample;
volatile pvid_track_state any_state;
volatile pvid_track_report any_report;

static void add(const pvid_service_model *module)
{
    const pvid_sample sample = any_sample;
    const pvid_track_report report = any_report;
    pvid_history history = any_history;
    pvid_track_state state = any_state;
    pvid_history_add_point(&history, &state, module, &sample, &report, any_word, any_word);
}

static void read_and_save(void)
{
    const pvid_history saved = any_history;
    pvid_history history = any_history;
    pvid_history_summary summary;
    pvid_entry entry;
    (void)pvid_history_ended(&history, any, &entry);
    (void)pvid_history_open(&history, any, &entry);
    pvid_history_summarise(&history, &summary);
    (void)pvid_history_record(&history, any_word);
    (void)pvid_history_restore(&history, any_word, &saved, any);
}

int main(void)
{
    const pvid_service_model module = any_module;
    read_and_save();
    if (pvid_is_usable(&module)) {
        add(&module);
    }
    return 0;
}
