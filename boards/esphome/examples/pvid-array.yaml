# Three like modules of up to 36 V, each with its own tracker and INA226. They are each other's sensors.
# Fill in your network, and add your usual API key and OTA password.

esphome:
  name: pvid-array

esp32:
  variant: esp32
  framework:
    type: esp-idf

wifi:
  ssid: your-network
  password: your-password

api:

time:
  - platform: homeassistant

logger:

external_components:
  - source: components
    components: [pvid]

i2c:
  sda: GPIO21
  scl: GPIO22

sensor:
  - platform: ina226
    address: 0x40
    shunt_resistance: 0.005 ohm
    max_current: 15A
    update_interval: 5s
    bus_voltage:
      id: left_voltage
    current:
      id: left_current
  - platform: ina226
    address: 0x41
    shunt_resistance: 0.005 ohm
    max_current: 15A
    update_interval: 5s
    bus_voltage:
      id: middle_voltage
    current:
      id: middle_current
  - platform: ina226
    address: 0x44
    shunt_resistance: 0.005 ohm
    max_current: 15A
    update_interval: 5s
    bus_voltage:
      id: right_voltage
    current:
      id: right_current

pvid:
  datasheet: !include datasheets/module.yaml
  neighbours: true
  problems:
    name: Panels with a problem
  modules:
    - id: left_panel
      name: Left
      voltage: left_voltage
      current: left_current
    - id: middle_panel
      name: Middle
      voltage: middle_voltage
      current: middle_current
    - id: right_panel
      name: Right
      voltage: right_voltage
      current: right_current
