/* What a module shows, and how the library's answers are put in its units and words. */
#pragma once

#include "esphome/components/binary_sensor/binary_sensor.h"
#include "esphome/components/sensor/sensor.h"
#include "esphome/components/text_sensor/text_sensor.h"
#include "pvid_history.h"

namespace esphome::pvid
{

/* Each is named by its key in entities.py, and is null if it is left out. */
struct Entities {
    void show_refusal(pvid_status status);
    void show_outcome(pvid_outcome found);
    void show_surveying();
    /* `power` is one module's, or null if it is not known. */
    void show_expected_power(const pvid_real *power);
    /* `sought` has the faults that could be seen, given every sensor. */
    void show_status(const pvid_module_status &status, unsigned sought);
    void show_is_alone(bool is_alone);
    void show_diode(const pvid_diode &diode);
    void show_history(const pvid_history_summary &summary, int32_t utc_offset_s);

    float modules{1}; /* in the string */
    text_sensor::TextSensor *verdict{}, *outcome{}, *cannot_judge{};
    binary_sensor::BinarySensor *problem{}, *unlike_neighbours{};
    sensor::Sensor *expected_power{}, *health{}, *power_loss{}, *nameplate{};
    sensor::Sensor *photocurrent{}, *saturation_current{}, *modified_ideality{};
    sensor::Sensor *series_resistance{}, *shunt_resistance{};
    text_sensor::TextSensor *since{}, *shade_hours{}, *last_recovery{};
    sensor::Sensor *energy_lost{}, *shade_loss{}, *soiling_loss{}, *soiling_energy{};
    sensor::Sensor *rate{}, *rate_low{}, *rate_high{};
};

/* For a number that seldom changes. */
void publish_if_changed(sensor::Sensor *entity, float value);

} // namespace esphome::pvid
