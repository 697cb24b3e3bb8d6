# One module of up to 36 V, with an INA226 on its leads and a DS18B20 on its back.
# Fill in your network, and add your usual API key and OTA password.

esphome:
  name: pvid-ina226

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

one_wire:
  - platform: gpio
    pin: GPIO4

sensor:
  - platform: ina226
    shunt_resistance: 0.005 ohm
    max_current: 15A
    adc_averaging: 128
    update_interval: 10s
    bus_voltage:
      id: panel_voltage
      name: Panel voltage
    current:
      id: panel_current
      name: Panel current
  - platform: dallas_temp
    id: panel_temperature
    name: Panel temperature

pvid:
  datasheet: !include datasheets/module.yaml
  modules:
    - id: panel
      name: Panel
      voltage: panel_voltage
      current: panel_current
      temperature: panel_temperature
