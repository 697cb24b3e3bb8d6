#include "survey.h"

#include <algorithm>
#include <cmath>

#include "pvid_health_constants.h"

namespace esphome::pvid
{

static constexpr pvid_datasheet MEANWHILE = {
    640000000, 256000000, 531000000, 240000000, PVID_SURVEY_ALPHA_PPB, PVID_SURVEY_BETA_PPB, 0};
static constexpr int32_t LEAST_UV = 1000000, LEAST_UA = 50000; /* less is a sensor's offset */
static constexpr int32_t MOST_UV = int64_t{MEANWHILE.v_oc_uv} * PVID_SERVICE_MAX_VOLTAGE >> 26;
static constexpr int32_t MOST_UA = int64_t{MEANWHILE.i_sc_ua} * PVID_SERVICE_MAX_CURRENT >> 26;
static constexpr int32_t ONE_MODULE_UV = 60000000;
static constexpr float ONE = 4096, SAME_LENGTH = 0.04f;

static int32_t upper_median(std::vector<int32_t> values)
{
    std::sort(values.begin(), values.end());
    return values[values.size() / 2];
}

static bool has_output(const pvid_sample &sample)
{
    return sample.v_uv >= LEAST_UV && sample.v_uv <= MOST_UV && sample.i_ua >= LEAST_UA &&
           sample.i_ua <= MOST_UA && (sample.hints & PVID_HINT_OFF_MAXIMUM) == 0;
}

float Length::value() const
{
    return is_known() ? upper_median({ratios, ratios + needed}) / ONE : 1;
}

void Length::compare(const pvid_sample &own, int32_t usual_uv)
{
    const auto time_s = static_cast<uint32_t>(own.time_s);
    if (count != 0 && time_s - last_s < uint32_t{PVID_SURVEY_SPACING_S}) {
        return;
    }
    float ratio = static_cast<float>(own.v_uv) / usual_uv;
    /* Beside single modules, so low a voltage is a lost substring. Half of it is one module beside two. */
    const bool is_faulty = usual_uv < ONE_MODULE_UV && ratio < 0.75f && std::fabs(ratio - 0.5f) > SAME_LENGTH;
    ratio = is_faulty || std::fabs(ratio - 1) < SAME_LENGTH ? 1 : ratio;
    ratios[count++] = static_cast<uint16_t>(std::clamp(std::lround(ratio * ONE), 1L, long{UINT16_MAX}));
    last_s = time_s;
}

const pvid_datasheet &Survey::datasheet() const
{
    return pvid_survey_is_done(&shared) ? shared.datasheet : MEANWHILE;
}

bool survey_moment(pvid_survey *shared, std::vector<Surveyed> &modules, bool are_neighbours)
{
    std::vector<int32_t> voltages, of_known_length, currents;
    pvid_sample usual{};
    for (const Surveyed &each : modules) {
        if (has_output(*each.sample)) {
            usual = *each.sample;
            (each.length->is_known() ? of_known_length : voltages).push_back(usual.v_uv);
            currents.push_back(usual.i_ua);
        }
    }
    if (currents.empty()) {
        return false;
    }
    usual.v_uv = upper_median(of_known_length.empty() ? voltages : of_known_length);
    usual.i_ua = upper_median(currents);
    if (are_neighbours) {
        usual.irradiance_uw = usual.temperature_uc = PVID_UNKNOWN;
        usual.hints = 0;
    }
    const bool has_changed = pvid_survey_add(shared, &usual) != 0;
    for (Surveyed &each : modules) {
        if (has_output(*each.sample)) {
            const bool is_compared = !each.length->is_known() && each.sample->i_ua >= usual.i_ua / 4;
            if (is_compared) {
                each.length->compare(*each.sample, usual.v_uv);
            }
            each.is_taken = is_compared || has_changed || !pvid_survey_is_done(shared);
        }
    }
    return has_changed;
}

} // namespace esphome::pvid
