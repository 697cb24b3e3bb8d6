/* Storage in the first sectors of the SPIFFS partition, which Arduino's default tables have and nothing
 * mounts. */
#ifndef __AVR__
#include <esp_partition.h>

#include "port.h"

#define LEAST_PAGES 4
#define MOST_PAGES 48
#define PAGE_BYTES 4096

/* Null if there is none. An encrypted one will not do: it does not read as 0xFF when erased. */
static const esp_partition_t *partition()
{
    static const esp_partition_t *const found =
        esp_partition_find_first(ESP_PARTITION_TYPE_DATA, ESP_PARTITION_SUBTYPE_DATA_SPIFFS, nullptr);
    return found != nullptr && found->size >= LEAST_PAGES * PAGE_BYTES && !found->encrypted ? found : nullptr;
}

static bool inside(uint32_t offset, size_t count)
{
    const uint32_t bytes = port_store_pages() * PAGE_BYTES;
    return partition() != nullptr && offset <= bytes && count <= bytes - offset;
}

unsigned port_store_pages(void)
{
    const uint32_t pages = partition() != nullptr ? partition()->size / PAGE_BYTES : 0;
    return pages < MOST_PAGES ? pages : MOST_PAGES;
}

uint32_t port_store_page_bytes(void)
{
    return PAGE_BYTES;
}

int port_store_read(uint32_t offset, void *bytes, size_t count)
{
    return inside(offset, count) && esp_partition_read(partition(), offset, bytes, count) == ESP_OK;
}

int port_store_write(uint32_t offset, const void *bytes, size_t count)
{
    return inside(offset, count) && esp_partition_write(partition(), offset, bytes, count) == ESP_OK;
}

int port_store_erase(unsigned page)
{
    return page < port_store_pages() &&
           esp_partition_erase_range(partition(), page * PAGE_BYTES, PAGE_BYTES) == ESP_OK;
}
#endif
