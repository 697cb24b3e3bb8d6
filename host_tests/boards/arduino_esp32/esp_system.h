/* A stub of what the port uses from ESP-IDF's esp_system.h. The names were compared with copies of it. */
#ifndef STUB_ESP_SYSTEM_H
#define STUB_ESP_SYSTEM_H

typedef enum {
    ESP_RST_UNKNOWN,
    ESP_RST_POWERON,
    ESP_RST_EXT,
    ESP_RST_SW,
    ESP_RST_PANIC,
    ESP_RST_INT_WDT,
    ESP_RST_TASK_WDT,
    ESP_RST_WDT,
    ESP_RST_DEEPSLEEP,
    ESP_RST_BROWNOUT,
    ESP_RST_SDIO
} esp_reset_reason_t;

extern "C" esp_reset_reason_t esp_reset_reason(void);

#endif
