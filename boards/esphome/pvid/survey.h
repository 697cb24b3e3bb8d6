/* With no datasheet: what the library's survey is given of a moment, and how long each string is.
 * pvid/health/live_survey.py does the same for `pvid watch`. */
#pragma once

#include <vector>

#include "pvid_survey.h"

namespace esphome::pvid
{

/* A string's voltage over that of its neighbours: the median of its first comparisons. */
struct Length {
    static constexpr uint16_t needed = 31;

    bool is_known() const
    {
        return count >= needed;
    }
    float value() const;
    void compare(const pvid_sample &own, int32_t usual_uv);

    uint32_t last_s;
    uint16_t count, ratios[needed];
};

/* What a module stores. Neighbours each have a copy of `shared`, so that any of them may be removed. */
struct Survey {
    /* Until it is done, that is one with which the tracker only times a lack of output, and refuses the
     * impossible. */
    const pvid_datasheet &datasheet() const;

    pvid_survey shared;
    Length length;
    uint32_t setting;
};

/* A module's part in a moment. Its voltage has been divided by its length. */
struct Surveyed {
    Length *length;
    const pvid_sample *sample;
    bool is_taken; /* by the survey, and so not for the tracker */
};

/* Neighbours give the middle voltage and the middle current of those with output. Gives whether the datasheet
 * has changed. */
bool survey_moment(pvid_survey *shared, std::vector<Surveyed> &modules, bool are_neighbours);

} // namespace esphome::pvid
