/* A module's states, and their records in ESPHome's preferences. formats.md has the layout. */
#pragma once

#include <memory>
#include <vector>

#include "esphome/core/preferences.h"
#include "pvid_history.h"
#include "survey.h"

namespace esphome::pvid
{

/* What a module is judged with. The bits are stored: add, never renumber. */
enum Fitted : uint32_t {
    HasIrradiance = 1,
    HasTemperature = 2,
    HasAirTemperature = 4,
    HasNeighbours = 8
};

/* The module that a stored state belongs to. */
struct Owner {
    const char *id;
    uint32_t setting;  /* names the datasheet and the wiring in format 1, and the wiring in a survey */
    uint32_t identity; /* the same in format 2, from pvid_module_identity */
    uint32_t fitted;
};

/* `State` is pvid_track_state, pvid_judge, pvid_history or Survey. It takes no RAM until it is used. */
template <typename State> class Stored
{
  public:
    void open(const Owner *owner);
    /* Start the state from what is stored, unless it is in use already. */
    State *use();
    /* Null if it is not in use. */
    State *get() const
    {
        return state_.get();
    }
    /* Queue the record for ESPHome's next write, if the library asks for that or `always`. Gives whether it
     * was due. */
    bool save(bool always);
    /* Erase what is stored, in every format, and start anew. */
    void relearn();

  protected:
    bool restore_record_();
    void restore_memory_();
    bool write_();

    const Owner *owner_{nullptr};
    std::unique_ptr<State> state_;
    ESPPreferenceObject memory_;
    std::vector<ESPPreferenceObject> pieces_;
};

struct States {
    /* An ESP8266 and an RP2040 find a preference by its place in the order of asking. So every module asks
     * for both, in this order, even for one that it does not use. The other two take no place there. */
    void open(const Owner *owner)
    {
        in_service.open(owner);
        sweeps.open(owner);
        history.open(owner);
        survey.open(owner);
    }
    void save(bool always)
    {
        const bool of_points = in_service.save(always), of_sweeps = sweeps.save(always);
        history.save(of_points || of_sweeps);
        survey.save(of_points);
    }
    /* A history does not depend on the baseline, and stays. */
    void relearn()
    {
        in_service.relearn();
        sweeps.relearn();
    }

    Stored<pvid_track_state> in_service;
    Stored<pvid_judge> sweeps;
    Stored<pvid_history> history;
    Stored<Survey> survey;
};

} // namespace esphome::pvid
