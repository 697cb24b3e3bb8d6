#include "component.h"

#include <algorithm>
#include <cmath>
#include <ctime>

#include "esphome/core/hal.h"
#include "esphome/core/log.h"
#include "pvid_health_constants.h"

namespace esphome::pvid
{

static const char *const TAG = "pvid";

/* The faults that can be seen in service, given every sensor. Sweeps show a shunt too. */
static constexpr unsigned SEEN_IN_SERVICE = PVID_VERDICT_SERIES_RESISTANCE | PVID_VERDICT_LOW_CURRENT |
                                            PVID_VERDICT_MISMATCH | PVID_VERDICT_NO_OUTPUT;

/* It saturates, so the library refuses what is too large. */
static int32_t millionths(double value)
{
    constexpr double most = INT32_MAX;
    return std::isnan(value) ? PVID_UNKNOWN
                             : static_cast<int32_t>(std::lround(std::clamp(value * 1e6, -most, most)));
}

/* ---- The array ---- */

void Array::set_datasheet(const pvid_datasheet &datasheet, int32_t efficiency_ppm)
{
    datasheet_ = datasheet;
    efficiency_ppm_ = efficiency_ppm;
}

void Array::set_ages(uint32_t within_s, uint32_t max_age_s)
{
    within_s_ = within_s;
    max_age_s_ = max_age_s;
}

uint32_t Array::now_s_() const
{
    return clock_ != nullptr ? clock_() : static_cast<uint32_t>(millis_64() / 1000);
}

/* Shade is known by its hours, which must outlast a restart. So once something has set the system's clock,
 * the uptime is moved on to its time of day. The date is left out, since that would be a jump of decades. */
uint32_t Array::sample_time_s() const
{
    constexpr time_t year_2020_s = 1577836800, day_s = 86400;
    const uint32_t now_s = now_s_();
    const time_t utc_s = ::time(nullptr);
    return clock_ != nullptr || utc_s < year_2020_s ? now_s
                                                    : now_s + static_cast<uint32_t>((utc_s - now_s) % day_s);
}

/* Standard time, so that summer time moves no hour of shade. A node has one zone for all its clocks. */
int32_t Array::utc_offset_s_() const
{
#ifdef USE_TIME_TIMEZONE
    const time::ParsedTimezone &zone = time::get_global_tz();
    return -(zone.has_dst() ? std::max(zone.std_offset_seconds, zone.dst_offset_seconds)
                            : zone.std_offset_seconds);
#else
    return 0;
#endif
}

uint32_t Array::history_time_s() const
{
    uint32_t seconds = now_s_();
#ifdef USE_TIME
    if (clock_ == nullptr && time_ != nullptr && time_->utcnow().is_valid()) {
        seconds = static_cast<uint32_t>(time_->timestamp_now());
    }
#endif
    return seconds < PVID_FIRST_DATE_S ? seconds : seconds + utc_offset_s_();
}

void Array::publish_problems_()
{
    const auto has_problem = [](const Module *module) { return module->is_problem_; };
    publish_if_changed(problems_, std::count_if(modules_.begin(), modules_.end(), has_problem));
}

void Array::setup()
{
    for (Module *module : modules_) {
        module->open_();
    }
    if (!datasheet_) {
        restore_surveys_();
    }
    for (size_t k = 0; k < modules_.size() && !PVID_REFUSED(status_); k++) {
        status_ = modules_[k]->use_datasheet_(
            datasheet_ ? *datasheet_ : modules_[k]->states_.survey.get()->datasheet(), efficiency_ppm_);
    }
    is_running_ = !PVID_REFUSED(status_);
    for (Module *module : modules_) {
        if (is_running_) {
            module->start_();
        } else {
            module->refuse_(status_);
        }
    }
    publish_problems_();
    if (!is_running_) {
        mark_failed();
    }
}

void Array::update()
{
    if (!is_running_) {
        return;
    }
    heard_.clear();
    states_.clear();
    samples_.clear();
    for (Module *module : modules_) {
        pvid_sample sample;
        if (module->take_sample_(&sample)) {
            heard_.push_back(module);
            states_.push_back(module->states_.in_service.get());
            samples_.push_back(sample);
        }
    }
    const size_t count = heard_.size(), sharing = are_neighbours_ ? count : 1;
    for (size_t k = 0; !datasheet_ && k < count; k += sharing) {
        survey_(k, k + sharing);
    }
    reports_.resize(count);
    const bool are_together = are_neighbours_ && !modules_[0]->is_surveying_();
    if (are_together) {
        pvid_track_together(states_.data(), &modules_[0]->service_, samples_.data(), count, reports_.data());
    }
    const uint32_t time_s = history_time_s();
    for (size_t k = 0; k < count; k++) {
        const pvid_service_model *service = &heard_[k]->service_;
        if (!are_together) {
            pvid_track(states_[k], service, &samples_[k], &reports_[k]);
        }
        if (pvid_history *history = heard_[k]->is_surveying_() ? nullptr : heard_[k]->states_.history.get()) {
            pvid_history_add_point(history, states_[k], service, &samples_[k], &reports_[k], time_s, 0);
        }
        heard_[k]->states_.save(false);
        heard_[k]->publish_point_(reports_[k]);
    }
    publish_problems_();
}

void Array::dump_config()
{
    ESP_LOGCONFIG(TAG, "pvid %s:\n  Datasheet: %s\n  Modules: %u\n  Neighbours: %s", PVID_VERSION,
                  datasheet_ ? pvid_status_name(status_) : "none, so the first good days stand in",
                  static_cast<unsigned>(modules_.size()), YESNO(are_neighbours_));
    LOG_UPDATE_INTERVAL(this);
}

void Array::on_shutdown()
{
    if (is_running_) {
        for (Module *module : modules_) {
            module->states_.save(true);
        }
        global_preferences->sync();
    }
}

/* ---- A module ---- */

void RelearnButton::press_action()
{
    parent_->relearn();
}

void Module::connect(Quantity quantity, sensor::Sensor *source, float factor, float offset)
{
    has_points_ = has_points_ || quantity == Quantity::Voltage;
    owner_.fitted |= quantity == Quantity::Irradiance       ? HasIrradiance
                     : quantity == Quantity::Temperature    ? HasTemperature
                     : quantity == Quantity::AirTemperature ? HasAirTemperature
                                                            : Fitted{};
    source->add_on_state_callback([this, quantity, factor, offset](float value) {
        Point *point = readings_.add(quantity, value * factor + offset, array_->now_s_(), array_->within_s_);
        if (point != nullptr) {
            point->is_limited = is_limited_();
        }
    });
}

void Module::open_()
{
    owner_.fitted |= array_->are_neighbours_ ? HasNeighbours : Fitted{};
    states_.open(&owner_);
}

pvid_status Module::use_datasheet_(const pvid_datasheet &datasheet, int32_t efficiency_ppm)
{
    owner_.identity = pvid_module_identity(&datasheet, efficiency_ppm, series_, parallel_);
    pvid_status status = pvid_identify(&datasheet, &model_);
    if (!PVID_REFUSED(status) && efficiency_ppm != 0) {
        status = pvid_set_low_light(&model_, efficiency_ppm, &model_);
    }
    return PVID_REFUSED(status) ? status : pvid_prepare_service(&model_, &service_);
}

void Module::restart_tracker_()
{
    pvid_track_start(states_.in_service.get());
    pvid_track_set_limits(states_.in_service.get(), &array_->limits_);
}

void Module::start_()
{
    if (!array_->datasheet_) {
        use_length_();
    }
    if (has_points_) {
        pvid_track_set_limits(states_.in_service.use(), &array_->limits_);
    }
    if (has_sweeps_ || !has_points_) {
        states_.sweeps.use();
    }
    if (keeps_history_) {
        states_.history.use();
    }
    heard_s_ = array_->now_s_();
    publish_state_();
}

void Module::refuse_(pvid_status status)
{
    ESP_LOGE(TAG, "%s: the datasheet is refused: %s", owner_.id, pvid_status_name(status));
    entities.show_refusal(status);
    is_problem_ = true;
}

void Module::relearn()
{
    if (array_->is_running_) {
        states_.relearn();
        if (has_points_) {
            restart_tracker_();
        }
        if (!array_->datasheet_) {
            survey_anew_();
        }
        global_preferences->sync();
        publish_state_();
        array_->publish_problems_();
    }
}

/* Once the readings have stopped, the library is told so. That sample is dated back, so that a reading which
 * then comes is not too soon after it. */
bool Module::report_silence_(pvid_sample *sample)
{
    const uint32_t now_s = array_->now_s_(), max_age_s = array_->max_age_s_;
    const uint32_t delay_s = std::max<uint32_t>(max_age_s, PVID_SERVICE_NEIGHBOUR_SPACING_S);
    if (now_s - heard_s_ > max_age_s) {
        entities.show_outcome(PVID_OUTCOME_NO_READING);
        entities.show_expected_power(nullptr);
    }
    sample->v_uv = sample->i_ua = sample->temperature_uc = PVID_UNKNOWN;
    sample->irradiance_uw = millionths(readings_.recent(Quantity::Irradiance, now_s, max_age_s));
    sample->time_s = static_cast<int32_t>(array_->sample_time_s() - delay_s);
    sample->hints = 0;
    return now_s - heard_s_ > delay_s;
}

bool Module::take_sample_(pvid_sample *sample)
{
    const uint32_t now_s = array_->now_s_(), max_age_s = array_->max_age_s_;
    Point point;
    if (!readings_.take(&point)) {
        return has_points_ && report_silence_(sample);
    }
    heard_s_ = now_s;
    const float cells = readings_.recent(Quantity::Temperature, now_s, max_age_s),
                air = readings_.recent(Quantity::AirTemperature, now_s, max_age_s);
    const bool is_air = std::isnan(cells) && !std::isnan(air);
    sample->v_uv = millionths(static_cast<double>(point.v) / series_ / length_);
    sample->i_ua = millionths(static_cast<double>(point.i) / parallel_);
    sample->irradiance_uw = millionths(point.irradiance);
    sample->temperature_uc = millionths(is_air ? air : cells);
    sample->time_s = static_cast<int32_t>(array_->sample_time_s());
    /* A charger may report its state just after its readings, so it is asked again. */
    sample->hints = (point.is_limited || is_limited_() ? PVID_HINT_OFF_MAXIMUM : 0) |
                    (is_air ? PVID_HINT_AIR_TEMPERATURE : 0);
    return true;
}

void Module::publish_point_(const pvid_track_report &report)
{
    const bool is_expected = report.has_expected_power && !is_surveying_();
    entities.show_expected_power(is_expected ? &report.expected_power : nullptr);
    if (is_surveyed_) {
        entities.show_surveying();
        publish_state_();
    } else if (report.outcome != PVID_OUTCOME_TOO_SOON) {
        entities.show_outcome(static_cast<pvid_outcome>(report.outcome));
        publish_state_();
    }
}

void Module::sweep(const std::vector<float> &voltages, const std::vector<float> &currents)
{
    if (!array_->is_running_) {
        return;
    }
    const uint32_t now_s = array_->now_s_();
    const pvid_conditions measured = {
        millionths(readings_.recent(Quantity::Irradiance, now_s, array_->within_s_)),
        millionths(readings_.recent(Quantity::Temperature, now_s, array_->max_age_s_))};
    pvid_judge *judge = states_.sweeps.use();
    pvid_judge_report report;
    std::vector<pvid_point> points;
    if (voltages.size() != currents.size()) {
        ESP_LOGW(TAG, "%s: a sweep has %u voltages and %u currents", owner_.id,
                 static_cast<unsigned>(voltages.size()), static_cast<unsigned>(currents.size()));
        pvid_judge_failed_sweep(judge, &array_->limits_, &model_, PVID_OUTCOME_REFUSED, 0, &measured,
                                &report);
    } else {
        points.reserve(voltages.size());
        for (size_t k = 0; k < voltages.size(); k++) {
            if (std::isfinite(voltages[k]) && std::isfinite(currents[k])) {
                points.push_back({millionths(static_cast<double>(voltages[k]) / series_),
                                  millionths(static_cast<double>(currents[k]) / parallel_)});
            }
        }
        pvid_judge_sweep(judge, &array_->limits_, &model_, points.data(), points.size(), &measured, &report);
    }
    if (PVID_REFUSED(report.status)) {
        ESP_LOGW(TAG, "%s: a sweep is refused: %s", owner_.id, pvid_status_name(report.status));
    }
    /* A history follows one verdict, and points say more of the energy than sweeps do. */
    if (pvid_history *history = has_points_ ? nullptr : states_.history.get()) {
        pvid_history_add_sweep(history, judge, &model_, points.data(), points.size(), &measured, &report,
                               array_->history_time_s(), 0);
    }
    states_.save(false);
    entities.show_outcome(report.outcome);
    if (!has_points_) {
        const bool is_judged = report.outcome == PVID_OUTCOME_JUDGED;
        entities.show_expected_power(is_judged ? &report.expected_power : nullptr);
        if (is_judged) {
            entities.show_diode(report.stc);
        }
    }
    publish_state_();
    array_->publish_problems_();
}

/* With both points and sweeps, the faults of both stand. The figures are those of one of the two, so that
 * they agree: that which finds the greater loss, or else that which knows the health. */
pvid_module_status Module::status_() const
{
    pvid_module_status in_service{}, of_sweeps{};
    if (has_points_) {
        pvid_track_status(states_.in_service.get(), &in_service);
    }
    if (states_.sweeps.get() == nullptr) {
        return in_service;
    }
    pvid_judge_status(states_.sweeps.get(), &of_sweeps);
    if (!has_points_) {
        return of_sweeps;
    }
    const bool shows_sweeps = of_sweeps.loss_ppm != in_service.loss_ppm
                                  ? of_sweeps.loss_ppm > in_service.loss_ppm
                                  : in_service.health_ppm == PVID_UNKNOWN;
    pvid_module_status status = shows_sweeps ? of_sweeps : in_service;
    status.verdict = in_service.verdict | (of_sweeps.verdict & ~PVID_VERDICT_LEARNING);
    status.is_problem = pvid_is_problem(status.verdict);
    status.judgeable = in_service.judgeable | of_sweeps.judgeable;
    return status;
}

void Module::publish_state_()
{
    pvid_module_status status = status_();
    if (!array_->datasheet_ && pvid_track_is_alone(states_.in_service.get())) {
        status.nameplate_ppm = PVID_UNKNOWN;
    }
    entities.show_status(status,
                         SEEN_IN_SERVICE | (states_.sweeps.get() != nullptr ? PVID_VERDICT_SHUNT : 0));
    if (has_points_) {
        entities.show_is_alone(pvid_track_is_alone(states_.in_service.get()) != 0);
        pvid_track_estimate found;
        pvid_estimate_in_service(states_.in_service.get(), &service_, &found);
        entities.show_diode({found.values.i_l, found.i_o, found.values.r_s, found.r_sh, found.values.a});
    }
    if (const pvid_history *history = states_.history.get()) {
        pvid_history_summary summary;
        pvid_history_summarise(history, &summary);
        if (has_points_ &&
            static_cast<unsigned>(status.verdict) != pvid_track_verdict(states_.in_service.get())) {
            summary.since_s = 0; /* the history is of the points, and has no date for what only sweeps show */
        }
        entities.show_history(summary, array_->utc_offset_s_());
    }
    is_problem_ = status.is_problem != 0;
}

} // namespace esphome::pvid
