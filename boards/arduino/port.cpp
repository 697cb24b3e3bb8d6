/* The port on an Arduino core, for AVR and for the ESP32 chips. Sleep, the watchdog and the UART differ. */
#include <Arduino.h>

#include "app.h"
#include "front_end.h"
#include "port.h"

#ifdef __AVR__
#include <avr/sleep.h>
#include <avr/wdt.h>

static void start_watchdog()
{
    wdt_enable(WDTO_8S);
}

void port_feed_watchdog(void)
{
    wdt_reset();
}

/* The core's timer interrupts every millisecond. No interrupt is taken between sei and the sleep. */
void port_idle(void)
{
    set_sleep_mode(SLEEP_MODE_IDLE);
    sleep_enable();
    cli();
    if (Serial.available() == 0) {
        sei();
        sleep_cpu();
    }
    sei();
    sleep_disable();
}

/* The core takes the nearest divisor of an eighth of the clock. */
int port_has_line(uint32_t baud, port_parity)
{
    if (baud == 0) {
        return 0;
    }
    const uint32_t wanted_hz = (F_CPU / 8 + baud / 2) / baud * baud;
    const uint32_t error_hz = wanted_hz > F_CPU / 8 ? wanted_hz - F_CPU / 8 : F_CPU / 8 - wanted_hz;
    return error_hz <= wanted_hz / 40;
}

void port_end_write(void)
{
    Serial.flush();
}
#else
#include <esp_system.h>

port_reset port_reset_cause(void)
{
    switch (esp_reset_reason()) {
    case ESP_RST_POWERON: /* the pin EN gives this too */
        return PORT_RESET_POWER;
    case ESP_RST_EXT:
        return PORT_RESET_PIN;
    case ESP_RST_INT_WDT:
    case ESP_RST_TASK_WDT:
    case ESP_RST_WDT:
        return PORT_RESET_WATCHDOG;
    case ESP_RST_SW:
        return PORT_RESET_SOFTWARE;
    case ESP_RST_BROWNOUT:
        return PORT_RESET_BROWNOUT;
    case ESP_RST_PANIC:
        return PORT_RESET_FAULT;
    default:
        return PORT_RESET_UNKNOWN;
    }
}

static void start_watchdog()
{
    enableLoopWDT();
}

void port_feed_watchdog(void)
{
    feedLoopWDT();
}

/* This lets FreeRTOS's idle task run, which has a watchdog of its own. */
void port_idle(void)
{
    delay(1);
}

int port_has_line(uint32_t baud, port_parity)
{
    return baud != 0; /* which would make the core wait to detect a rate */
}

void port_end_write(void)
{
    Serial.flush(true); /* the transmitter only */
}
#endif

void port_init(void)
{
    start_watchdog();
    front_end_start();
    port_set_line(PORT_BAUD, PORT_PARITY_NONE);
}

/* Both cores allow Serial.begin to be called again. Calling Serial.end first would release the pins. */
void port_set_line(uint32_t baud, port_parity parity)
{
    Serial.begin(baud, parity == PORT_PARITY_ODD    ? SERIAL_8O1
                       : parity == PORT_PARITY_EVEN ? SERIAL_8E1
                                                    : SERIAL_8N1);
#ifndef __AVR__
    /* Above 57,600 baud the core delivers bytes in batches of 120, which looks like silence within a frame.
     */
    Serial.setRxFIFOFull(1);
#endif
}

const char *port_name(void)
{
    return PORT_NAME;
}

int port_read(void)
{
    return Serial.read();
}

void port_write(const uint8_t *bytes, size_t count)
{
    port_feed_watchdog(); /* at 1200 baud a long answer exceeds its timeout */
    Serial.write(bytes, count);
}

uint32_t port_millis(void)
{
    return millis();
}

uint32_t port_micros(void)
{
    return micros();
}

void setup()
{
    app_start();
}

void loop()
{
    app_poll();
}
