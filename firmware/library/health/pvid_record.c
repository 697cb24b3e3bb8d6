/* When to save a state, and its record: formats.md has the layout. */
#include "pvid_evidence.h"

#define PVID_RECORD_VERSION UINT32_C(1)

void pvid_clear_bytes(void *first, size_t count)
{
    for (size_t k = 0; k < count; k++) {
        ((volatile uint8_t *)first)[k] = 0; /* volatile keeps the compiler from linking memset */
    }
}

void pvid_copy_bytes(void *to, const void *from, size_t count)
{
    for (size_t k = 0; k < count; k++) {
        ((volatile uint8_t *)to)[k] = ((const uint8_t *)from)[k];
    }
}

/* The CRC-32 of zlib. */
static uint32_t pvid_crc(const void *first, size_t count)
{
    uint32_t crc = UINT32_MAX;
    for (size_t k = 0; k < count; k++) {
        crc ^= ((const uint8_t *)first)[k];
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? UINT32_C(0xEDB88320) : 0);
        }
    }
    return ~crc;
}

uint32_t pvid_module_identity(const pvid_datasheet *datasheet, int32_t relative_efficiency_200_ppm,
                              int32_t series, int32_t parallel)
{
    const int32_t words[] = {datasheet->v_oc_uv,
                             datasheet->i_sc_ua,
                             datasheet->v_mp_uv,
                             datasheet->i_mp_ua,
                             datasheet->alpha_ppb,
                             datasheet->beta_ppb,
                             datasheet->gamma_ppb,
                             relative_efficiency_200_ppm,
                             series,
                             parallel};
    return pvid_crc(words, sizeof words);
}

int pvid_decide_on_saving(pvid_health *health, unsigned verdict, int32_t passed_s)
{
    const int32_t spent_s =
        pvid_max(pvid_at_most(health->spent_s, PVID_HEALTH_MOST_SAVES * PVID_HEALTH_SAVE_S) - passed_s, 0);
    /* Learning is saved only from a full allowance, so that a change of the verdict finds some left. */
    const int is_due = verdict != health->saved_verdict
                           ? spent_s <= (PVID_HEALTH_MOST_SAVES - 1) * PVID_HEALTH_SAVE_S
                           : health->has_learned && spent_s == 0;
    health->spent_s = spent_s + is_due * PVID_HEALTH_SAVE_S;
    if (is_due) {
        health->saved_verdict = (uint16_t)(verdict & 0xFFFF);
        health->has_learned = 0;
        health->should_save = 1;
    }
    return is_due;
}

void pvid_seal(const pvid_record_format *format, void *state, pvid_stamp *stamp, uint32_t identity)
{
    stamp->tag = format->magic | PVID_RECORD_VERSION << 16;
    stamp->identity = identity;
    stamp->checksum = 0;
    stamp->checksum = pvid_crc(state, format->bytes);
}

pvid_restored pvid_unseal(const pvid_record_format *format, void *state, pvid_stamp *stamp, uint32_t identity,
                          const void *record, size_t bytes)
{
    pvid_copy_bytes(state, record, bytes < format->bytes ? bytes : format->bytes);
    if (bytes == format->memory_bytes) {
        return PVID_RESTORED_MIGRATED;
    }
    if (bytes < format->memory_bytes + sizeof stamp->tag || (stamp->tag & 0xFFFF) != format->magic) {
        return PVID_RESTORED_DAMAGED;
    }
    /* If the checksum fits this version, then it is only the version's bits that are damaged. */
    const uint32_t version = stamp->tag >> 16, checksum = stamp->checksum;
    stamp->tag = format->magic | PVID_RECORD_VERSION << 16;
    stamp->checksum = 0;
    const int is_whole = bytes >= format->bytes && pvid_crc(state, format->bytes) == checksum;
    stamp->checksum = checksum;
    if (version != PVID_RECORD_VERSION || !is_whole) {
        /* Versions end at 255: more is erased flash, after a write that was cut off. */
        return version > PVID_RECORD_VERSION && version <= 255 && !is_whole ? PVID_RESTORED_NEWER
                                                                            : PVID_RESTORED_DAMAGED;
    }
    return stamp->identity == identity ? PVID_RESTORED_WHOLE : PVID_RESTORED_OTHER_MODULE;
}

const void *pvid_seal_whole(uint16_t magic, void *state, size_t size, uint32_t identity)
{
    const pvid_record_format format = {magic, 0, size};
    pvid_seal(&format, state, (pvid_stamp *)state, identity);
    return state;
}

pvid_restored pvid_unseal_whole(uint16_t magic, void *state, size_t size, uint32_t identity,
                                const void *record, size_t bytes)
{
    const pvid_record_format format = {magic, 0, size};
    const pvid_restored restored =
        bytes == 0 ? PVID_RESTORED_DAMAGED
                   : pvid_unseal(&format, state, (pvid_stamp *)state, identity, record, bytes);
    if (restored != PVID_RESTORED_WHOLE) {
        pvid_clear_bytes(state, size);
    }
    return restored;
}
