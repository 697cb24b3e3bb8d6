# Two modules in series on an EPEver Tracer, read over RS-485.
# Fill in your network, and add your usual API key and OTA password.

esphome:
  name: pvid-epever

esp32:
  variant: esp32c3
  framework:
    type: arduino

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

uart:
  tx_pin: GPIO6
  rx_pin: GPIO7
  baud_rate: 115200

modbus:

modbus_controller:
  - address: 1
    update_interval: 10s

sensor:
  - platform: modbus_controller
    id: pv_voltage
    name: PV voltage
    register_type: read
    address: 0x3100
    unit_of_measurement: V
    accuracy_decimals: 2
    filters:
      - multiply: 0.01
  - platform: modbus_controller
    id: pv_current
    name: PV current
    register_type: read
    address: 0x3101
    unit_of_measurement: A
    accuracy_decimals: 2
    filters:
      - multiply: 0.01
  - platform: modbus_controller
    id: battery_voltage
    name: Battery voltage
    register_type: read
    address: 0x3104
    unit_of_measurement: V
    accuracy_decimals: 2
    filters:
      - multiply: 0.01

binary_sensor:
  - platform: modbus_controller
    id: floating_or_equalising
    register_type: read
    address: 0x3201
    bitmask: 0x04

pvid:
  datasheet: !include datasheets/module.yaml
  modules:
    - id: panels
      name: Panels
      series: 2
      voltage: pv_voltage
      current: pv_current
      # The charger leaves the maximum when the battery is full. Set `above` just under your boost voltage.
      not_tracking:
        or:
          - binary_sensor.is_on: floating_or_equalising
          - sensor.in_range:
              id: battery_voltage
              above: 28.4
