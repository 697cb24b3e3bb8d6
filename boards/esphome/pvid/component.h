/* pvid for ESPHome. It carries readings to the library and its answers to entities, and decides nothing. */
#pragma once

#include <functional>
#include <optional>
#include <vector>

#include "entities.h"
#include "esphome/components/button/button.h"
#include "esphome/core/automation.h"
#include "esphome/core/component.h"
#include "readings.h"
#include "stored.h"
#ifdef USE_TIME
#include "esphome/components/time/real_time_clock.h"
#endif

namespace esphome::pvid
{

class Module;

/* One or more modules of one datasheet, or of none. */
class Array : public PollingComponent
{
  public:
    void set_datasheet(const pvid_datasheet &datasheet, int32_t efficiency_ppm);
    void set_neighbours(bool are_neighbours)
    {
        are_neighbours_ = are_neighbours;
    }
    void set_limits(const pvid_judge_limits &limits)
    {
        limits_ = limits;
    }
    void set_ages(uint32_t within_s, uint32_t max_age_s);
    void set_clock(uint32_t (*seconds)())
    {
        clock_ = seconds;
    }
#ifdef USE_TIME
    void set_time(time::RealTimeClock *source)
    {
        time_ = source;
    }
#endif
    void set_problems(sensor::Sensor *entity)
    {
        problems_ = entity;
    }
    void add_module(Module *module)
    {
        modules_.push_back(module);
    }

    void setup() override;
    void update() override;
    void dump_config() override;
    void on_shutdown() override;

    /* The times that the library is given. A history's is the owner's, or the uptime while there is no date.
     */
    uint32_t sample_time_s() const;
    uint32_t history_time_s() const;

  protected:
    friend class Module;
    uint32_t now_s_() const;
    int32_t utc_offset_s_() const;
    void publish_problems_();
    std::vector<Module *> sharing_with_(Module *module) const;
    void restore_surveys_();
    void start_anew_(const std::vector<Module *> &sharing, const pvid_survey &shared);
    void survey_(size_t first, size_t end);

    std::optional<pvid_datasheet> datasheet_;
    int32_t efficiency_ppm_{0};
    pvid_status status_{PVID_OK};
    pvid_judge_limits limits_{};
    bool are_neighbours_{false}, is_running_{false};
    uint32_t within_s_{0}, max_age_s_{0};
    uint32_t (*clock_)(){nullptr};
#ifdef USE_TIME
    time::RealTimeClock *time_{nullptr};
#endif
    sensor::Sensor *problems_{nullptr};
    std::vector<Module *> modules_, heard_;
    std::vector<pvid_track_state *> states_;
    std::vector<pvid_sample> samples_;
    std::vector<pvid_track_report> reports_;
};

class RelearnButton : public button::Button, public Parented<Module>
{
  protected:
    void press_action() override;
};

/* A module, or a string of them, with one maximum power point. */
class Module
{
  public:
    Module(Array *array, const char *id, uint32_t setting, int series, int parallel)
        : array_(array), owner_{id, setting, 0, 0}, series_(series), parallel_(parallel)
    {
        entities.modules = series * parallel;
    }
    void connect(Quantity quantity, sensor::Sensor *source, float factor, float offset);
    void set_not_tracking(Condition<> *condition)
    {
        not_tracking_ = condition;
    }
    void expect_sweeps()
    {
        has_sweeps_ = true;
    }
    void keep_history()
    {
        keeps_history_ = true;
    }

    /* Judge an I-V curve of the whole string, in V and A. */
    void sweep(const std::vector<float> &voltages, const std::vector<float> &currents);
    void relearn();

    Entities entities;

  protected:
    friend class Array;
    void open_();
    pvid_status use_datasheet_(const pvid_datasheet &datasheet, int32_t efficiency_ppm);
    void start_();
    void restart_tracker_();
    void refuse_(pvid_status status);
    bool is_limited_() const
    {
        return not_tracking_ != nullptr && not_tracking_->check();
    }
    bool report_silence_(pvid_sample *sample);
    bool take_sample_(pvid_sample *sample);
    void publish_point_(const pvid_track_report &report);
    pvid_module_status status_() const;
    void publish_state_();
    bool is_surveying_() const;
    void use_length_();
    void withhold_(pvid_sample *sample);
    void survey_anew_();

    Array *array_;
    Owner owner_;
    int series_, parallel_;
    bool has_points_{false}, has_sweeps_{false}, keeps_history_{false}, is_problem_{false};
    Condition<> *not_tracking_{nullptr};
    Readings readings_;
    uint32_t heard_s_{0};
    States states_;
    pvid_model model_{};
    pvid_service_model service_{};
    /* With no datasheet. */
    float length_{1};
    bool is_surveyed_{false};           /* its last sample was */
    std::optional<uint32_t> unsaved_s_; /* the survey's first progress since its last save */
};

template <typename... Ts> class SweepAction : public Action<Ts...>
{
  public:
    using Values = std::function<std::vector<float>(Ts...)>;
    SweepAction(Module *module, const Values &voltages, const Values &currents)
        : module_(module), voltages_(voltages), currents_(currents)
    {
        module->expect_sweeps();
    }
    void play(const Ts &...x) override
    {
        const std::vector<float> voltages = voltages_(x...); /* first, since this lambda may take the sweep */
        module_->sweep(voltages, currents_(x...));
    }

  protected:
    Module *module_;
    Values voltages_, currents_;
};

} // namespace esphome::pvid
