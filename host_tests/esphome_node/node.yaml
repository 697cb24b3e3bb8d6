# A node on ESPHome's host platform. Its sensors and its clock are set through the API.
# Each entity slows every step, so most modules have only those that a test reads.
esphome:
  name: node
  includes: [loopback.h]
  platformio_options:
    platform: symlink://${folder}/platform
    platform_packages: platformio/tool-scons@symlink://${folder}/platform/tool-scons
    build_flags: ["-Wl,--wrap=bind"]
host:
mdns:
  disabled: true
logger:
  level: WARN
external_components:
  - source: components

time:
  - {platform: host, id: wall, timezone: America/New_York}

globals:
  - {id: seconds, type: uint32_t}

api:
  port: ${port}
  reboot_timeout: 0s
  batch_delay: 0ms
  actions:
    - action: read
      variables: {at: int, names: "string[]", values: "float[]"}
      then:
        - lambda: |-
            id(seconds) = at;
            for (size_t k = 0; k < names.size(); k++) {
              if (names[k] == "full") id(full).publish_state(values[k] != 0);
              for (auto *each : App.get_sensors()) {
                if (each->get_name() == names[k]) each->publish_state(values[k]);
              }
            }
    - action: update
      then:
        - component.update: alone
        - component.update: roof
    - action: update_shared
      then:
        - component.update: common
        - component.update: lenient
        - component.update: yard
    - action: update_aged
      then:
        - component.update: old
    - action: update_surveyed
      then:
        - component.update: strings
        - component.update: singles
    - action: sweep
      variables: {v: "float[]", i: "float[]"}
      then:
        - pvid.sweep:
            id: traced
            voltages: !lambda "return {v.begin(), v.end()};"
            currents: !lambda "return {i.begin(), i.end()};"
        - pvid.sweep:
            id: both
            voltages: !lambda "return {v.begin(), v.end()};"
            currents: !lambda "return {i.begin(), i.end()};"
    # It writes the preferences as often as any flash_write_interval can.
    - action: finish
      variables: {step: int}
      then:
        - lambda: if (step == 0) id(time_of_day).update();
        - lambda: global_preferences->sync(); id(finished).publish_state(step);

binary_sensor:
  - {platform: template, id: full}
sensor:
  - {platform: template, update_interval: never, name: finished, id: finished}
  - {platform: template, update_interval: never, name: v, id: volts, unit_of_measurement: V}
  - {platform: template, update_interval: never, name: i, id: amperes, unit_of_measurement: A}
  - {platform: template, update_interval: never, name: irradiance, id: sun, unit_of_measurement: W/m²}
  - {platform: template, update_interval: never, name: temperature, id: celsius, unit_of_measurement: °C}
  - {platform: template, update_interval: never, name: mv, id: millivolts, unit_of_measurement: mV}
  - {platform: template, update_interval: never, name: ma, id: milliamperes, unit_of_measurement: mA}
  - {platform: template, update_interval: never, name: kw, id: kilowatts, unit_of_measurement: kW}
  - {platform: template, update_interval: never, name: f, id: fahrenheit, unit_of_measurement: °F}
  - {platform: template, update_interval: never, name: sound_v, id: sound_v, unit_of_measurement: V}
  - {platform: template, update_interval: never, name: weak_i, id: weak_i, unit_of_measurement: A}
  - {platform: template, update_interval: never, name: east_i, id: east_i, unit_of_measurement: A}
  - {platform: template, update_interval: never, name: long_v, id: long_v, unit_of_measurement: V}
  - {platform: template, update_interval: never, name: growing_i, id: growing_i, unit_of_measurement: A}
  - {platform: template, update_interval: never, name: offset_i, id: offset_i, unit_of_measurement: A}
  - {platform: template, update_interval: never, name: time of day, id: time_of_day, lambda: return id(timed).sample_time_s() % 86400;}
  - {platform: template, update_interval: 100ms, id: own_v, unit_of_measurement: V, lambda: return 16.5;}
  - {platform: template, update_interval: 150ms, id: own_i, unit_of_measurement: A, lambda: return 7.1;}

pvid:
  - id: alone
    problems: {name: alone problems}
    datasheet: !include datasheets/sandia.yaml
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - id: plain
        name: plain
        voltage: volts
        current: amperes
        irradiance: sun
        temperature: celsius
        not_tracking:
          binary_sensor.is_on: full
      - id: two_by_three
        verdict: {name: string verdict}
        power_loss: {name: string power loss}
        relearn: {name: string learn anew}
        series: 2
        parallel: 3
        voltage: millivolts
        power: kilowatts
        irradiance: sun
        temperature: fahrenheit
      - id: both
        voltage: volts
        current: amperes
        verdict: {name: both verdict}
        power_loss: {name: both power loss}
        cannot_judge: {name: both cannot judge}
        since: {name: both verdict since}
      - {id: traced, name: traced, irradiance: sun, temperature: celsius}
  - id: roof
    datasheet: !include datasheets/sandia.yaml
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - {id: left, voltage: sound_v, current: amperes}
      - {id: middle, name: middle, voltage: sound_v, current: weak_i}
      - {id: right, voltage: sound_v, current: milliamperes}
  - id: common
    datasheet: !include datasheets/shared.yaml
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - {id: shared, name: shared, voltage: volts, current: amperes, irradiance: sun, temperature: celsius}
      - id: two_by_four
        verdict: {name: eight verdict}
        expected_power: {name: eight expected power}
        energy_lost: {name: eight energy lost}
        series: 2
        parallel: 4
        voltage: millivolts
        power: kilowatts
        irradiance: sun
        temperature: fahrenheit
  - id: lenient
    datasheet: !include datasheets/shared.yaml
    update_interval: never
    clock: !lambda return id(seconds);
    limits: {current_limit_ppm: 250000}
    modules:
      - id: dusty
        voltage: volts
        current: amperes
        temperature: celsius
        irradiance: sun
        verdict: {name: dusty verdict}
  - id: old
    datasheet: !include datasheets/shared.yaml
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - id: aged
        voltage: volts
        current: amperes
        temperature: celsius
        irradiance: sun
        since: {name: aged verdict since}
        energy_lost: {name: aged energy lost}
        shade_loss: {name: aged shade loss}
        shade_hours: {name: aged shaded hours in standard time}
        rate: {name: aged ageing rate}
        rate_low: {name: aged lower bound of the ageing rate}
        rate_high: {name: aged upper bound of the ageing rate}
        last_recovery: {name: aged last recovery}
        soiling_loss: {name: aged loss since the last recovery}
        soiling_energy: {name: aged energy lost since the last recovery}
  - id: yard
    problems: {name: yard problems}
    datasheet: !include datasheets/shared.yaml
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - {id: first, voltage: volts, current: amperes, verdict: {name: first verdict}, unlike_neighbours: {name: first unlike}}
      - {id: second, voltage: volts, current: amperes, verdict: {name: second verdict}, unlike_neighbours: {name: second unlike}}
      - {id: weak, voltage: volts, current: weak_i, verdict: {name: weak verdict}, unlike_neighbours: {name: weak unlike}}
      - {id: east, voltage: volts, current: east_i, verdict: {name: east verdict}, unlike_neighbours: {name: east unlike}}
  - id: strings
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - {id: dead, voltage: volts, current: offset_i, verdict: {name: dead verdict}}
      - {id: sound, voltage: volts, current: amperes, verdict: {name: sound verdict}, outcome: {name: sound outcome}}
      - {id: twin, voltage: volts, current: amperes, verdict: {name: twin verdict}}
      - {id: longer, voltage: long_v, current: amperes, verdict: {name: long verdict}}
      - id: poor
        voltage: volts
        current: east_i
        verdict: {name: poor verdict}
        nameplate: {name: poor nameplate}
        energy_lost: {name: poor lost}
        relearn: {name: poor learn anew}
      - id: failing
        voltage: long_v
        current: weak_i
        verdict: {name: failing verdict}
        expected_power: {name: failing expected}
        energy_lost: {name: failing lost}
  - id: singles
    update_interval: never
    clock: !lambda return id(seconds);
    modules:
      - id: sensed
        voltage: volts
        current: weak_i
        irradiance: sun
        temperature: celsius
        verdict: {name: sensed verdict}
        outcome: {name: sensed outcome}
        expected_power: {name: sensed expected}
        relearn: {name: sensed learn anew}
      - {id: dark, voltage: volts, current: offset_i, verdict: {name: dark verdict}}
      - {id: brighter, voltage: volts, current: growing_i, verdict: {name: brighter verdict}, outcome: {name: brighter outcome}}
  - id: timed
    time_id: wall
    datasheet: !include datasheets/sandia.yaml
    update_interval: 200ms
    modules:
      - {id: polled, name: polled, voltage: own_v, current: own_i}
  - datasheet: {v_oc: 40, i_sc: 10, v_mp: 39.9, i_mp: 9.99, alpha_sc: 0.05 %/K, beta_voc: -0.3 %/K}
    modules:
      - {id: square, name: square, voltage: own_v, current: own_i}
