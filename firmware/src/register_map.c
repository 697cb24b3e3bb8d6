#include "register_map.h"

#include "history_registers.h"
#include "port.h"
#include "pvid_real.h"

/* Addresses as they are sent, counted from 0. */
#define SUNSPEC UINT32_C(40000)
#define VENDOR UINT32_C(41000)
#define SETTING_REGISTERS UINT32_C(41100)
#define POINT_REGISTERS UINT32_C(41200)
#define SERVICE UINT32_C(41500)

/* From SUNSPEC on. */
enum {
    COMMON_ID = 2,
    COMMON_LENGTH,
    COMMON_MN,
    COMMON_MD = 20,
    COMMON_OPT = 36,
    COMMON_VR = 44,
    COMMON_SN = 52,
    COMMON_DA = 68,
    COMMON_PAD,
    MODULE_ID,
    MODULE_LENGTH,
    MODULE_A_SF,
    MODULE_V_SF,
    MODULE_W_SF,
    MODULE_WH_SF,
    MODULE_STAT,
    MODULE_STAT_VEND,
    MODULE_EVT,
    MODULE_EVT_VEND = 80,
    MODULE_CTL = 82,
    MODULE_CTL_VEND,
    MODULE_CTL_VAL = 85,
    MODULE_TMS = 87,
    MODULE_OUT_A = 89,
    MODULE_OUT_V,
    MODULE_OUT_WH,
    MODULE_OUT_PW = 93,
    MODULE_TMP,
    MODULE_IN_A,
    MODULE_IN_V,
    MODULE_IN_WH,
    MODULE_IN_W = 99,
    END_ID,
    END_LENGTH
};

/* A module's status, with which the next two blocks end. */
enum {
    STATUS_PROBLEM,
    STATUS_JUDGEABLE,
    STATUS_HEALTH,
    STATUS_NAMEPLATE = 4,
    STATUS_SHADE_LOSS = 6,
    STATUS_SHADED_HOURS = 8,
    STATUS_END = 10
};

/* From VENDOR on. */
enum {
    VENDOR_LAYOUT,
    VENDOR_VERDICT,
    VENDOR_OUTCOME,
    VENDOR_STATUS,
    VENDOR_SWEEPS,
    VENDOR_BASELINE = 6,
    VENDOR_FLAGS,
    VENDOR_TRIGGER,
    VENDOR_POINTS,
    VENDOR_FLOATS,
    VENDOR_LOSS = VENDOR_FLOATS + 2 * 19,
    VENDOR_MISMATCH,
    VENDOR_MODULE_STATUS,
    VENDOR_END = VENDOR_MODULE_STATUS + STATUS_END
};

/* From SERVICE on. */
enum {
    SERVICE_MODE,
    SERVICE_VERDICT,
    SERVICE_OUTCOME,
    SERVICE_JUDGEABLE,
    SERVICE_POINTS,
    SERVICE_LOSS = 6,
    SERVICE_UNRESOLVED,
    SERVICE_FLOATS,
    SERVICE_MODULE_STATUS = SERVICE_FLOATS + 2 * 19,
    SERVICE_END = SERVICE_MODULE_STATUS + STATUS_END
};

#define NOT_A_NUMBER UINT32_C(0x7FC00000)

/* SunSpec's marks for a point that is not implemented, and its states and events. */
#define NO_INT16 0x8000u
#define NO_UINT16 0xFFFFu
enum {
    STAT_SLEEPING = 2,
    STAT_STARTING = 3,
    STAT_MPPT = 4,
    STAT_THROTTLED = 5,
    STAT_FAULT = 7,
    STAT_STANDBY = 8,
    STAT_TEST = 9
};
enum {
    EVT_MEMORY_LOSS = 14,
    EVT_TEST_FAILED = 20
};

static uint16_t register_of_u32(uint32_t value, uint32_t offset)
{
    return (uint16_t)(offset % 2 == 0 ? value >> 16 : value);
}

/* Two characters of a string that is padded with zeros. */
static uint16_t register_of_text(const char *text, uint32_t offset)
{
    for (offset *= 2; offset > 0 && *text != '\0'; offset--) {
        text++;
    }
    return *text == '\0' ? 0 : (uint16_t)((unsigned)(uint8_t)text[0] << 8 | (uint8_t)text[1]);
}

static uint16_t serial_number(int32_t serial, uint32_t offset)
{
    char digits[11] = "";
    for (int k = 9; k >= 0; k--, serial /= 10) {
        digits[k] = (char)('0' + serial % 10);
    }
    return register_of_text(digits, offset);
}

/* A value of the last fit in units of 10^exponent, for an exponent from -3 to 1. */
static uint16_t sunspec_value(pvid_real value, int exponent)
{
    int32_t millionths = 1000000000;
    for (int k = -3; k < exponent; k++) {
        millionths /= 10;
    }
    const int32_t units = pvid_scaled(pvid_real_mul(value, pvid_real_micro(millionths)), 1);
    return value.mantissa <= 0 || units > INT16_MAX ? NO_INT16 : (uint16_t)units;
}

static uint16_t read_common(const monitor_state *monitor, uint32_t offset)
{
    return offset < COMMON_ID        ? register_of_text("SunS", offset)
           : offset == COMMON_ID     ? 1
           : offset == COMMON_LENGTH ? MODULE_ID - COMMON_MN
           : offset < COMMON_MD      ? register_of_text("pvid", offset - COMMON_MN)
           : offset < COMMON_OPT     ? register_of_text(port_name(), offset - COMMON_MD)
           : offset < COMMON_VR      ? register_of_text(PVID_MODEL_HASH, offset - COMMON_OPT)
           : offset < COMMON_SN      ? register_of_text(PVID_VERSION, offset - COMMON_VR)
           : offset < COMMON_DA      ? serial_number(monitor->settings.is.serial, offset - COMMON_SN)
           : offset == COMMON_DA     ? (uint16_t)monitor->settings.is.address
                                     : NO_INT16;
}

static int has_lost_memory(const monitor_state *monitor)
{
    return monitor_stored(monitor) == STORE_FAILED || monitor_stored(monitor) == STORE_LOST;
}

static uint16_t degrees(int32_t temperature_uc)
{
    return (uint16_t)((temperature_uc + 100500000) / 1000000 - 100);
}

#if HAS_SERVICE
/* Unlike a fit's value, it may be zero or negative. */
static uint16_t live_value(const pvid_sample *live, pvid_real value, int exponent)
{
    const int is_negative = value.mantissa < 0;
    value.mantissa = is_negative ? -value.mantissa : value.mantissa;
    const uint16_t size = value.mantissa == 0 ? 0 : sunspec_value(value, exponent);
    return live->v_uv == PVID_UNKNOWN ? NO_INT16 : is_negative ? (uint16_t)(0u - size) : size;
}

static uint16_t service_stat(pvid_outcome outcome)
{
    return pvid_is_front_end_fault(outcome) || outcome == PVID_OUTCOME_NO_OUTPUT ||
                   outcome == PVID_OUTCOME_NO_READING
               ? STAT_FAULT
           : outcome == PVID_OUTCOME_NO_SWEEP || outcome == PVID_OUTCOME_NO_DATASHEET ? STAT_STARTING
           : outcome == PVID_OUTCOME_LOW_LIGHT                                        ? STAT_SLEEPING
           : outcome == PVID_OUTCOME_OFF_MAXIMUM                                      ? STAT_THROTTLED
                                                                                      : STAT_MPPT;
}

/* The points of model 502 that differ in service, or -1. */
static int32_t read_working_module(const monitor_state *monitor, uint32_t offset, int amperes, int volts,
                                   int watts)
{
    const service_state *service = &monitor->service;
    const pvid_sample *live = &service->live;
    const pvid_outcome outcome = (pvid_outcome)service->report.outcome;
    const int32_t temperature_uc = service->report.conditions.temperature_uc;
    switch (offset) {
    case MODULE_STAT:
        return service_stat(outcome);
    case MODULE_STAT_VEND:
        return (int32_t)outcome;
    case MODULE_EVT:
        return register_of_u32((uint32_t)pvid_is_front_end_fault(outcome) << EVT_TEST_FAILED, offset);
    case MODULE_EVT_VEND + 1:
        return (int32_t)pvid_track_verdict(&service->state);
    case MODULE_OUT_A:
        return live_value(live, pvid_real_micro(live->i_ua), amperes);
    case MODULE_OUT_V:
        return live_value(live, pvid_real_micro(live->v_uv), volts);
    case MODULE_OUT_PW:
        return live_value(live, service_power(live), watts);
    case MODULE_TMP:
        return temperature_uc == PVID_UNKNOWN ? NO_INT16 : degrees(temperature_uc);
    default:
        return -1;
    }
}
#endif

static uint16_t read_module(const monitor_state *monitor, uint32_t offset)
{
    const pvid_judge_report *report = &monitor->report;
    const int fault = pvid_is_front_end_fault(report->outcome);
    /* The scale factors follow the front end's range, so they change only with the settings. */
    const int amperes = monitor->settings.is.i_gain_ua > 32000000 ? -1 : -3;
    const int volts = monitor->settings.is.v_gain_uv > 320000000 ? -1 : -2;
    const int watts = amperes + volts == -5 && monitor->settings.is.v_gain_uv <= 100000000 ? -1 : 1;
#if HAS_SERVICE
    const int32_t working =
        monitor->settings.is.in_service ? read_working_module(monitor, offset, amperes, volts, watts) : -1;
    if (working >= 0) {
        return (uint16_t)working;
    }
#endif
    switch (offset) {
    case MODULE_ID:
        return 502;
    case MODULE_LENGTH:
        return END_ID - MODULE_A_SF;
    case MODULE_A_SF:
        return (uint16_t)amperes;
    case MODULE_V_SF:
        return (uint16_t)volts;
    case MODULE_W_SF:
        return (uint16_t)watts;
    case MODULE_STAT:
        return monitor->tracer.phase != TRACER_IDLE        ? STAT_TEST
               : fault                                     ? STAT_FAULT
               : report->outcome == PVID_OUTCOME_LOW_LIGHT ? STAT_SLEEPING
                                                           : STAT_STANDBY;
    case MODULE_STAT_VEND:
        return (uint16_t)report->outcome;
    case MODULE_EVT:
    case MODULE_EVT + 1:
        return register_of_u32((uint32_t)fault << EVT_TEST_FAILED | (uint32_t)has_lost_memory(monitor)
                                                                        << EVT_MEMORY_LOSS,
                               offset);
    case MODULE_EVT_VEND + 1:
        return (uint16_t)pvid_judge_verdict(&monitor->judge);
    case MODULE_OUT_A:
        return sunspec_value(report->points.i_mp, amperes);
    case MODULE_OUT_V:
        return sunspec_value(report->points.v_mp, volts);
    case MODULE_OUT_PW:
        return sunspec_value(report->points.p_mp, watts);
    case MODULE_TMP:
        return report->expected_power.mantissa == 0 ? NO_INT16 : degrees(report->conditions.temperature_uc);
    case MODULE_WH_SF:
    case MODULE_CTL_VAL:
    case MODULE_IN_A:
    case MODULE_IN_V:
    case MODULE_IN_W:
        return NO_INT16;
    case MODULE_CTL:
    case MODULE_CTL_VEND:
    case MODULE_CTL_VEND + 1:
    case MODULE_TMS:
    case MODULE_TMS + 1:
    case END_ID:
        return NO_UINT16;
    default: /* energies that are not implemented, and halves that are zero */
        return 0;
    }
}

/* The bits of an IEEE 754 single. What is too small for it is zero. */
static uint32_t to_float32_bits(pvid_real x)
{
    const int32_t biased = x.exponent + 30 + 127;
    if (x.mantissa == 0 || biased < 1) {
        return 0;
    }
    const uint32_t size = biased > 254
                              ? UINT32_C(0x7F800000)
                              : ((uint32_t)(biased - 1) << 23) + ((pvid_magnitude(x.mantissa) + 64) >> 7);
    return size | (x.mantissa < 0 ? UINT32_C(1) << 31 : 0);
}

static uint32_t micro_float(int32_t value)
{
    return value == PVID_UNKNOWN ? NOT_A_NUMBER : to_float32_bits(pvid_real_micro(value));
}

static uint16_t read_status(const pvid_module_status *status, int32_t shade_loss_ppm, uint32_t offset)
{
    const int32_t shares[] = {status->health_ppm, status->nameplate_ppm, shade_loss_ppm};
    return register_of_u32(offset < STATUS_HEALTH
                               ? (uint32_t)status->is_problem << 16 | (uint32_t)status->judgeable
                           : offset < STATUS_SHADED_HOURS ? micro_float(shares[(offset - STATUS_HEALTH) / 2])
                                                          : (uint32_t)status->shaded_hours,
                           offset);
}

#define PLACE(member) offsetof(pvid_judge_report, member)

/* What the fit gives, and then what the datasheet adds. */
static pvid_real vendor_value(const pvid_judge_report *report, uint32_t index)
{
    static const uint8_t places[] = {
        PLACE(diode.i_l),   PLACE(diode.i_o),      PLACE(diode.r_s),   PLACE(diode.r_sh),  PLACE(diode.a),
        PLACE(points.i_sc), PLACE(points.v_oc),    PLACE(points.i_mp), PLACE(points.v_mp), PLACE(points.p_mp),
        PLACE(rmse),        PLACE(stc.i_l),        PLACE(stc.i_o),     PLACE(stc.r_s),     PLACE(stc.r_sh),
        PLACE(stc.a),       PLACE(expected_power),
    };
    if (index < sizeof places) {
        return *(const pvid_real *)(const void *)((const uint8_t *)report + places[index]);
    }
    return pvid_real_micro(index == sizeof places ? report->conditions.irradiance_uw
                                                  : report->conditions.temperature_uc);
}

/* NaN where the value is not known. */
static uint32_t vendor_float(const pvid_judge_report *report, uint32_t index)
{
    /* A stepped curve has key points and conditions, but may have no parameters. */
    const pvid_real known = index < 5 || index == 10 ? report->diode.a
                            : index < 10             ? report->points.p_mp
                            : index < 16             ? report->stc.a
                                                     : report->expected_power;
    return known.mantissa == 0 ? NOT_A_NUMBER : to_float32_bits(vendor_value(report, index));
}

static uint16_t read_vendor(const monitor_state *monitor, uint32_t offset)
{
    pvid_module_status status;
    pvid_judge_status(&monitor->judge, &status);
    if (offset >= VENDOR_MODULE_STATUS) {
        return read_status(&status, monitor_shade_loss_ppm(monitor, 0), offset - VENDOR_MODULE_STATUS);
    }
    switch (offset) {
    case VENDOR_LAYOUT:
        return 1;
    case VENDOR_VERDICT:
        return (uint16_t)status.verdict;
    case VENDOR_OUTCOME:
        return (uint16_t)monitor->report.outcome;
    case VENDOR_STATUS:
        return (uint16_t)monitor->report.status;
    case VENDOR_SWEEPS:
    case VENDOR_SWEEPS + 1:
        return register_of_u32(monitor->sweeps, offset);
    case VENDOR_BASELINE:
        return (uint16_t)pvid_judge_baseline_sweeps(&monitor->judge);
    case VENDOR_FLAGS:
        return (uint16_t)((int)(has_lost_memory(monitor) ? STORE_FAILED : monitor_stored(monitor)) |
                          (monitor_stored(monitor) == STORE_LOST) << 5 | monitor->report.current_judged << 2 |
                          (tracer_is_present() != 0) << 3 | monitor->report.expected_is_learned << 4);
    case VENDOR_TRIGGER:
        return monitor->tracer.phase != TRACER_IDLE;
    case VENDOR_LOSS:
        return (uint16_t)((status.loss_ppm + 50) / 100);
    case VENDOR_MISMATCH:
        return (uint16_t)monitor->report.mismatch;
    case VENDOR_POINTS:
        return (uint16_t)monitor->sweep.count;
    default:
        return register_of_u32(vendor_float(&monitor->report, (offset - VENDOR_FLOATS) / 2), offset);
    }
}

#if HAS_SERVICE
static uint32_t service_float(const service_state *service, const pvid_module_status *status, uint32_t index)
{
    const pvid_track_estimate *found = &service->estimate;
    const pvid_real *const learned[] = {&found->values.i_l,  &found->values.v_oc, &found->values.a,
                                        &found->values.r_s,  &found->values.p_mp, &found->errors.i_l,
                                        &found->errors.v_oc, &found->errors.a,    &found->errors.r_s,
                                        &found->errors.p_mp, &found->i_o,         &found->r_sh};
    switch (index) {
    case 0:
        return micro_float(service->live.v_uv);
    case 1:
        return micro_float(service->live.i_ua);
    case 2:
        return service->live.v_uv == PVID_UNKNOWN ? NOT_A_NUMBER
                                                  : to_float32_bits(service_power(&service->live));
    case 3:
        return service->report.has_expected_power ? to_float32_bits(service->report.expected_power)
                                                  : NOT_A_NUMBER;
    case 4:
        return micro_float(service->report.conditions.irradiance_uw);
    case 5:
        return micro_float(service->report.conditions.temperature_uc);
    case 6:
        return micro_float(status->health_ppm);
    default:
        return service->has_module ? to_float32_bits(*learned[index - 7]) : NOT_A_NUMBER;
    }
}

static uint16_t read_service(const monitor_state *monitor, uint32_t offset)
{
    const service_state *service = &monitor->service;
    pvid_module_status status;
    pvid_track_status(&service->state, &status);
    if (offset >= SERVICE_MODULE_STATUS) {
        return read_status(&status, monitor_shade_loss_ppm(monitor, 1), offset - SERVICE_MODULE_STATUS);
    }
    switch (offset) {
    case SERVICE_MODE:
        return (uint16_t)(monitor->settings.is.in_service + service_samples(&monitor->settings));
    case SERVICE_VERDICT:
        return (uint16_t)status.verdict;
    case SERVICE_OUTCOME:
        return (uint16_t)service->report.outcome;
    case SERVICE_JUDGEABLE:
        return (uint16_t)service->report.judgeable;
    case SERVICE_POINTS:
    case SERVICE_POINTS + 1:
        return register_of_u32(service->points, offset);
    case SERVICE_LOSS:
        return (uint16_t)((status.loss_ppm + 50) / 100);
    case SERVICE_UNRESOLVED:
        return (uint16_t)service->estimate.unresolved;
    default:
        return register_of_u32(service_float(service, &status, (offset - SERVICE_FLOATS) / 2), offset);
    }
}
#endif

int32_t register_read(const monitor_state *monitor, uint32_t address)
{
    /* An address below a block wraps round to far above it. */
    if (address - SUNSPEC <= END_LENGTH) {
        return (address - SUNSPEC < MODULE_ID ? read_common : read_module)(monitor, address - SUNSPEC);
    }
    if (address - VENDOR < VENDOR_END) {
        return read_vendor(monitor, address - VENDOR);
    }
    if (address - SETTING_REGISTERS < 2 * SETTING_COUNT) {
        return register_of_u32((uint32_t)monitor->settings.at[(address - SETTING_REGISTERS) / 2], address);
    }
#if HAS_SERVICE
    if (address - SERVICE < SERVICE_END) {
        return read_service(monitor, address - SERVICE);
    }
#endif
#if HAS_HISTORY
    if (address - HISTORY_REGISTERS < HISTORY_REGISTER_COUNT) {
        return history_register_read(monitor, address - HISTORY_REGISTERS);
    }
#endif
    const uint32_t point = (address - POINT_REGISTERS) / 4;
    if (point >= TRACER_MAX_POINTS) {
        return -1;
    }
    const pvid_point *at = &monitor->sweep.points[point];
    return point < monitor->sweep.count
               ? register_of_u32((uint32_t)(address % 4 < 2 ? at->v_uv : at->i_ua), address)
               : 0;
}

static uint32_t big_endian(const uint8_t *data)
{
    return (uint32_t)data[0] << 8 | data[1];
}

modbus_exception register_write(monitor_state *monitor, uint32_t address, const uint8_t *data, uint32_t count)
{
    settings wanted = monitor->settings;
    const uint32_t offset = address - SETTING_REGISTERS;
    if (address == VENDOR + VENDOR_TRIGGER && count == 1) {
        return big_endian(data) == 1 && monitor_trigger(monitor) ? MODBUS_OK : MODBUS_DEVICE_FAILURE;
    }
#if HAS_HISTORY
    if (address - HISTORY_REGISTERS < HISTORY_REGISTER_COUNT) {
        const uint32_t value = count == 1 ? big_endian(data) : big_endian(data) << 16 | big_endian(data + 2);
        return history_register_write(monitor, address - HISTORY_REGISTERS, value, count);
    }
#endif
    if (address == SUNSPEC + COMMON_DA && count == 1) {
        wanted.is.address = (int32_t)big_endian(data);
    } else if (offset < 2 * SETTING_COUNT && offset + count <= 2 * SETTING_COUNT &&
               (offset | count) % 2 == 0) {
        for (uint32_t k = 0; k < count / 2; k++, data += 4) {
            wanted.at[offset / 2 + k] = pvid_signed(big_endian(data) << 16 | big_endian(data + 2));
        }
    } else {
        return MODBUS_ILLEGAL_ADDRESS;
    }
    /* Only the console unlocks. */
    return monitor->settings.is.locked                          ? MODBUS_ILLEGAL_FUNCTION
           : monitor_configure(monitor, &wanted) == CHANGE_DONE ? MODBUS_OK
                                                                : MODBUS_DEVICE_FAILURE;
}
