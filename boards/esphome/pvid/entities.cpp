#include "entities.h"

#include <cmath>
#include <string>

#include "esphome/core/time.h"

namespace esphome::pvid
{

static float number(pvid_real x)
{
    return std::ldexp(static_cast<float>(x.mantissa), x.exponent);
}

static float percent(int32_t ppm)
{
    return ppm == PVID_UNKNOWN ? NAN : ppm / 1e4f;
}

static std::string words(unsigned verdict, const char *when_empty)
{
    std::string text;
    for (unsigned flag = 1; flag <= verdict; flag <<= 1) {
        if ((verdict & flag) != 0 && flag != PVID_VERDICT_LEARNING && pvid_verdict_name(flag) != nullptr) {
            text.append(text.empty() ? "" : "+").append(pvid_verdict_name(flag));
        }
    }
    return !text.empty() ? text : verdict != 0 ? pvid_verdict_name(PVID_VERDICT_LEARNING) : when_empty;
}

static void publish(sensor::Sensor *entity, float value)
{
    if (entity != nullptr) {
        entity->publish_state(std::isfinite(value) ? value : NAN);
    }
}

static void publish(binary_sensor::BinarySensor *entity, bool value)
{
    if (entity != nullptr) {
        entity->publish_state(value);
    }
}

static void publish(text_sensor::TextSensor *entity, const std::string &text)
{
    if (entity != nullptr && (!entity->has_state() || entity->get_state() != text)) {
        entity->publish_state(text);
    }
}

void publish_if_changed(sensor::Sensor *entity, float value)
{
    if (entity == nullptr) {
        return;
    }
    const float before = entity->get_raw_state();
    if (!entity->has_state() || (std::isnan(value) ? !std::isnan(before) : value != before)) {
        entity->publish_state(value);
    }
}

/* In ISO 8601, since a sensor's float would be a minute off. Home Assistant takes an empty one as unknown. */
static std::string stamp(uint32_t local_s, int32_t utc_offset_s)
{
    const time_t utc_s = static_cast<time_t>(local_s) - utc_offset_s;
    return local_s < PVID_FIRST_DATE_S ? ""
                                       : ESPTime::from_epoch_utc(utc_s).strftime("%Y-%m-%dT%H:%M:%S+00:00");
}

/* Such as "8-11 17-18". */
static std::string spans(uint32_t hours)
{
    std::string text;
    for (unsigned hour = 0; hour <= 24; hour++) {
        if (((hours ^ hours << 1) >> hour & 1) != 0) {
            text.append((hours >> hour & 1) == 0 ? "-"
                        : text.empty()           ? ""
                                                 : " ")
                .append(std::to_string(hour));
        }
    }
    return text.empty() ? "no shade" : text;
}

void Entities::show_refusal(pvid_status status)
{
    publish(verdict, pvid_outcome_name(PVID_OUTCOME_NO_DATASHEET));
    publish(outcome, pvid_status_name(status));
    publish(problem, true);
}

void Entities::show_outcome(pvid_outcome found)
{
    publish(outcome, pvid_outcome_name(found));
}

void Entities::show_surveying()
{
    publish(outcome, "surveying");
}

void Entities::show_expected_power(const pvid_real *power)
{
    publish(expected_power, power != nullptr ? number(*power) * modules : NAN);
}

void Entities::show_status(const pvid_module_status &status, unsigned sought)
{
    publish(verdict, words(status.verdict, "healthy"));
    publish(problem, status.is_problem != 0);
    publish(cannot_judge, words(sought & ~status.judgeable, "nothing"));
    publish(health, percent(status.health_ppm));
    publish(power_loss, percent(status.loss_ppm));
    publish(nameplate, percent(status.nameplate_ppm));
}

void Entities::show_is_alone(bool is_alone)
{
    publish(unlike_neighbours, is_alone);
}

void Entities::show_diode(const pvid_diode &diode)
{
    publish(photocurrent, number(diode.i_l));
    publish(saturation_current, number(diode.i_o) * 1e9f);
    publish(series_resistance, number(diode.r_s));
    publish(shunt_resistance, number(diode.r_sh));
    publish(modified_ideality, number(diode.a));
}

void Entities::show_history(const pvid_history_summary &summary, int32_t utc_offset_s)
{
    const auto kwh = [&](int32_t energy) {
        return energy == PVID_UNKNOWN ? NAN
                                      : number(pvid_history_wh(energy, summary.scale_mw)) * modules / 1000;
    };
    publish_if_changed(energy_lost, kwh(summary.lost));
    publish_if_changed(shade_loss, percent(summary.shade_loss_ppm));
    publish_if_changed(rate, percent(summary.rate_ppm));
    publish_if_changed(rate_low, percent(summary.rate_low_ppm));
    publish_if_changed(rate_high, percent(summary.rate_high_ppm));
    publish_if_changed(soiling_loss, percent(summary.soiling_ppm));
    publish_if_changed(soiling_energy, kwh(summary.soiling_lost));

    const bool is_sure = summary.last_s >= PVID_FIRST_DATE_S && (summary.marks & PVID_MARK_UNSURE_TIME) == 0;
    const bool knows_shade = summary.shaded_hours != 0 || summary.shade_loss_ppm != PVID_UNKNOWN;
    publish(since, stamp(is_sure ? summary.since_s : 0, utc_offset_s));
    publish(last_recovery, stamp(is_sure ? summary.recovery_s : 0, utc_offset_s));
    publish(shade_hours, is_sure && knows_shade ? spans(summary.shaded_hours) : "unknown");
}

} // namespace esphome::pvid
