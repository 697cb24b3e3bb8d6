/* The parts of an array and its modules that only run with no datasheet. */
#include <algorithm>

#include "component.h"
#include "esphome/core/log.h"

namespace esphome::pvid
{

static const char *const TAG = "pvid";
static constexpr uint32_t SAVE_S = 7200;

std::vector<Module *> Array::sharing_with_(Module *module) const
{
    return are_neighbours_ ? modules_ : std::vector<Module *>{module};
}

/* A newcomer takes its neighbours' survey. */
void Array::restore_surveys_()
{
    const pvid_survey *found = nullptr;
    for (Module *module : modules_) {
        const Survey *own = module->states_.survey.use();
        if (found == nullptr || (!pvid_survey_is_done(found) && own->length.count != 0)) {
            found = &own->shared;
        }
    }
    for (size_t k = 0; are_neighbours_ && k < modules_.size(); k++) {
        modules_[k]->states_.survey.get()->shared = *found;
    }
}

void Array::start_anew_(const std::vector<Module *> &sharing, const pvid_survey &shared)
{
    for (Module *module : sharing) {
        Survey *own = module->states_.survey.get();
        own->shared = shared;
        const pvid_status status = module->use_datasheet_(own->datasheet(), 0);
        if (PVID_REFUSED(status)) {
            ESP_LOGW(TAG, "%s: the survey starts again; check the sensors' units, since it gave: %s",
                     module->owner_.id, pvid_status_name(status));
            own->shared = {};
            module->use_datasheet_(own->datasheet(), 0);
        }
        module->restart_tracker_();
        module->states_.history.relearn();
        module->states_.save(true);
        module->publish_state_();
    }
}

/* Of the samples from `first` to before `end`, which are one module's or all the neighbours'. */
void Array::survey_(size_t first, size_t end)
{
    const std::vector<Module *> sharing = sharing_with_(heard_[first]);
    std::vector<Surveyed> moment;
    for (size_t k = first; k < end; k++) {
        moment.push_back({&heard_[k]->states_.survey.get()->length, &samples_[k], false});
    }
    pvid_survey shared = heard_[first]->states_.survey.get()->shared;
    if (survey_moment(&shared, moment, are_neighbours_)) {
        if (pvid_survey_is_done(&shared)) {
            ESP_LOGI(TAG, "%s: the survey is done, and learning starts", sharing[0]->owner_.id);
        } else {
            ESP_LOGW(TAG, "%s: the current has outgrown the survey, so all starts again",
                     sharing[0]->owner_.id);
        }
        start_anew_(sharing, shared);
    } else {
        for (Module *module : sharing) {
            module->states_.survey.get()->shared = shared;
        }
    }
    for (size_t k = first; k < end; k++) {
        heard_[k]->is_surveyed_ = moment[k - first].is_taken;
        if (heard_[k]->is_surveyed_) {
            heard_[k]->withhold_(&samples_[k]);
        }
    }
}

bool Module::is_surveying_() const
{
    const Survey *survey = states_.survey.get();
    return survey != nullptr && !pvid_survey_is_done(&survey->shared);
}

void Module::use_length_()
{
    const float length = states_.survey.get()->length.value();
    if (length != length_ && length != 1) {
        ESP_LOGW(TAG,
                 "%s has %.0f %% of its neighbours' voltage, and is judged as a string of another length. "
                 "If it has their length, it is faulty",
                 owner_.id, 100 * length);
    }
    length_ = length;
    entities.modules = series_ * parallel_ * length;
}

/* The survey has taken this sample. The tracker gets only its time. */
void Module::withhold_(pvid_sample *sample)
{
    const auto time_s = static_cast<uint32_t>(sample->time_s);
    *sample = {PVID_UNKNOWN, PVID_UNKNOWN, PVID_UNKNOWN, PVID_UNKNOWN, sample->time_s, 0};
    use_length_();
    if (is_surveying_()) {
        restart_tracker_();
    }
    if (!unsaved_s_.has_value()) {
        unsaved_s_ = time_s;
    } else if (time_s - *unsaved_s_ >= SAVE_S) {
        states_.survey.save(true);
        unsaved_s_.reset();
    }
}

/* A neighbour only finds its length again, until none of them knows its own. */
void Module::survey_anew_()
{
    const std::vector<Module *> sharing = array_->sharing_with_(this);
    const auto is_known = [](const Module *each) { return each->states_.survey.get()->length.is_known(); };
    states_.survey.get()->length = {};
    use_length_();
    if (std::none_of(sharing.begin(), sharing.end(), is_known)) {
        array_->start_anew_(sharing, {});
    } else {
        states_.survey.save(true);
    }
}

} // namespace esphome::pvid
