#include "stored.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <string>
#include <type_traits>

#include "esphome/core/helpers.h"
#include "esphome/core/log.h"

namespace esphome::pvid
{

static const char *const TAG = "pvid";

/* The host takes 255 bytes under a key. Elsewhere a record is one piece, so that a power cut cannot tear it.
 * An ESP8266 or an RP2040 has at most 512 bytes in all, so it stays with format 1. */
#if defined(USE_HOST)
static constexpr size_t MOST_PIECE_BYTES = 255;
#else
static constexpr size_t MOST_PIECE_BYTES = 1024;
#endif
#if defined(USE_HOST) || defined(USE_ESP32) || defined(USE_LIBRETINY) || defined(USE_ZEPHYR)
static constexpr bool HAS_ROOM_FOR_RECORDS = true;
#else
static constexpr bool HAS_ROOM_FOR_RECORDS = false;
#endif

template <typename State> struct Kind;

template <> struct Kind<pvid_track_state> {
    static constexpr const char *name = "in service", *key_1 = "pvid tracker 1 ", *key_2 = "pvid tracker 2 ";
    static constexpr size_t record_bytes = PVID_TRACK_RECORD_BYTES;
    static constexpr uint32_t sensors = HasIrradiance | HasTemperature | HasAirTemperature | HasNeighbours;
    static constexpr auto start = pvid_track_start;
    static constexpr auto verdict = pvid_track_verdict;
    static constexpr auto should_save = pvid_track_should_save;
    static constexpr auto record = pvid_track_record;
    static constexpr auto restore = pvid_track_restore;
    static constexpr auto forget_sensors = pvid_track_forget_sensors;
};

template <> struct Kind<pvid_judge> {
    static constexpr const char *name = "sweeps", *key_1 = "pvid judge 1 ", *key_2 = "pvid judge 2 ";
    static constexpr size_t record_bytes = PVID_JUDGE_RECORD_BYTES;
    static constexpr uint32_t sensors = HasIrradiance | HasTemperature;
    static void start(pvid_judge *judge)
    {
        *judge = {};
    }
    static constexpr auto verdict = pvid_judge_verdict;
    static constexpr auto should_save = pvid_judge_should_save;
    static constexpr auto record = pvid_judge_record;
    static constexpr auto restore = pvid_judge_restore;
    static constexpr auto forget_sensors = pvid_judge_forget_sensors;
};

/* It is saved with the others, and minds its sensors itself. */
template <> struct Kind<pvid_history> {
    static constexpr const char *name = "history", *key_2 = "pvid history 2 ";
    static constexpr size_t record_bytes = PVID_HISTORY_RECORD_BYTES;
    static void start(pvid_history *history)
    {
        *history = {};
    }
    static bool should_save(const pvid_history *)
    {
        return false;
    }
    static constexpr auto record = pvid_history_record;
    static constexpr auto restore = pvid_history_restore;
};

/* It gives the others their identity, so its own is the owner's `setting`. */
template <> struct Kind<Survey> {
    static constexpr const char *name = "survey", *key_2 = "pvid survey 2 ";
    static constexpr size_t record_bytes = sizeof(Survey);
    static void start(Survey *survey)
    {
        *survey = {};
    }
    static bool should_save(const Survey *)
    {
        return false;
    }
    static const void *record(Survey *survey, uint32_t setting)
    {
        survey->setting = setting;
        pvid_survey_record(&survey->shared);
        return survey;
    }
    static pvid_restored restore(Survey *survey, uint32_t setting, const void *record, size_t bytes)
    {
        std::memcpy(survey, record, bytes);
        pvid_restored restored = pvid_survey_restore(&survey->shared, record, bytes);
        if (restored == PVID_RESTORED_WHOLE && survey->setting != setting) {
            restored = PVID_RESTORED_OTHER_MODULE;
        }
        if (restored != PVID_RESTORED_WHOLE) {
            start(survey);
        }
        return restored;
    }
};

template <typename State> static constexpr bool IS_SURVEY = std::is_same_v<State, Survey>;

template <typename State> static uint32_t identity(const Owner &owner)
{
    return IS_SURVEY<State> ? owner.setting : owner.identity;
}

/* The tracker and the judge have a bare memory, which is all that format 1 holds. */
template <typename State>
static constexpr bool HAS_MEMORY = !std::is_same_v<State, pvid_history> && !IS_SURVEY<State>;

template <typename State> struct Format1 {
    uint32_t setting;
    decltype(State::memory) memory;
};

/* The word of Fitted bits and then the library's record, cut into equal pieces. */
template <typename State> struct Format2 {
    static constexpr size_t bytes = sizeof(uint32_t) + Kind<State>::record_bytes;
    static constexpr size_t count = (bytes + MOST_PIECE_BYTES - 1) / MOST_PIECE_BYTES;
    using Piece = std::array<uint8_t, (bytes + count - 1) / count>;

    uint8_t *fitted()
    {
        return reinterpret_cast<uint8_t *>(pieces);
    }
    uint8_t *record()
    {
        return fitted() + sizeof(uint32_t);
    }
    Piece pieces[count];
};

/* ESPHome cannot delete a preference, so one that was erased holds zeros. */
template <typename Value> static bool load(ESPPreferenceObject &preference, Value *value)
{
    const auto *bytes = reinterpret_cast<const uint8_t *>(value);
    return preference.load(value) &&
           std::any_of(bytes, bytes + sizeof *value, [](uint8_t each) { return each != 0; });
}

template <typename Value> static void erase(ESPPreferenceObject &preference)
{
    Value value;
    if (load(preference, &value)) {
        value = {};
        if (!preference.save(&value)) {
            ESP_LOGE(TAG, "What was learned could not be erased");
        }
    }
}

static void report(const Owner &owner, const char *kind, pvid_restored restored)
{
    if (restored != PVID_RESTORED_WHOLE && restored != PVID_RESTORED_MIGRATED) {
        ESP_LOGW(TAG, "%s (%s) learns anew, since its stored state is refused: %s", owner.id, kind,
                 pvid_restored_name(restored));
    }
}

template <typename State> void Stored<State>::open(const Owner *owner)
{
    owner_ = owner;
    const std::string id = owner->id;
    if constexpr (HAS_MEMORY<State>) {
        memory_ =
            global_preferences->make_preference<Format1<State>>(fnv1_hash(Kind<State>::key_1 + id), true);
    }
    for (size_t k = 0; HAS_ROOM_FOR_RECORDS && k < Format2<State>::count; k++) {
        const uint32_t key = fnv1_hash(Kind<State>::key_2 + id + ' ' + static_cast<char>('0' + k));
        pieces_.push_back(global_preferences->make_preference<typename Format2<State>::Piece>(key, true));
    }
}

template <typename State> State *Stored<State>::use()
{
    if (state_ == nullptr) {
        state_ = std::make_unique<State>();
        Kind<State>::start(get());
        if (!restore_record_()) {
            restore_memory_();
        }
    }
    return get();
}

/* Gives whether there is a record. Even one that is refused is newer than what format 1 holds. */
template <typename State> bool Stored<State>::restore_record_()
{
    Format2<State> found{};
    bool exists = false;
    for (size_t k = 0; k < pieces_.size(); k++) {
        exists |= load(pieces_[k], &found.pieces[k]);
    }
    if (exists) {
        uint32_t fitted;
        std::memcpy(&fitted, found.fitted(), sizeof fitted);
        /* With a new sensor, what a survey had to guess would pass for a fault. */
        report(*owner_, Kind<State>::name,
               IS_SURVEY<State> && (owner_->fitted & ~fitted) != 0
                   ? PVID_RESTORED_OTHER_MODULE
                   : Kind<State>::restore(get(), identity<State>(*owner_), found.record(),
                                          Kind<State>::record_bytes));
        if constexpr (HAS_MEMORY<State>) {
            if (((fitted ^ owner_->fitted) & Kind<State>::sensors) != 0) {
                Kind<State>::forget_sensors(get());
            }
        }
    }
    return exists;
}

template <typename State> void Stored<State>::restore_memory_()
{
    if constexpr (HAS_MEMORY<State>) {
        Format1<State> found;
        if (!load(memory_, &found)) {
            return;
        }
        report(*owner_, Kind<State>::name,
               found.setting == owner_->setting
                   ? Kind<State>::restore(get(), owner_->identity, &found.memory, sizeof found.memory)
                   : PVID_RESTORED_OTHER_MODULE);
        /* This format does not list the sensors. One has been removed if it is at fault and not there. */
        const uint32_t fitted = owner_->fitted & Kind<State>::sensors;
        const unsigned absent =
            ((fitted & HasIrradiance) != 0 ? 0 : PVID_VERDICT_IRRADIANCE_SENSOR) |
            ((fitted & (HasTemperature | HasAirTemperature)) != 0 ? 0 : PVID_VERDICT_TEMPERATURE_SENSOR);
        if ((Kind<State>::verdict(get()) & absent) != 0) {
            Kind<State>::forget_sensors(get());
        }
    }
}

template <typename State> bool Stored<State>::write_()
{
    const void *record = Kind<State>::record(get(), identity<State>(*owner_)); /* this ends should_save */
    if constexpr (HAS_ROOM_FOR_RECORDS) {
        Format2<State> value{};
        std::memcpy(value.fitted(), &owner_->fitted, sizeof owner_->fitted);
        std::memcpy(value.record(), record, Kind<State>::record_bytes);
        bool is_saved = true;
        for (size_t k = 0; k < pieces_.size(); k++) {
            is_saved &= pieces_[k].save(&value.pieces[k]);
        }
        return is_saved;
    } else if constexpr (HAS_MEMORY<State>) {
        const Format1<State> value = {owner_->setting, state_->memory};
        return memory_.save(&value);
    } else {
        return false;
    }
}

template <typename State> bool Stored<State>::save(bool always)
{
    const bool is_due = state_ != nullptr && (always || Kind<State>::should_save(get()));
    if (is_due && !write_()) {
        ESP_LOGE(TAG, "%s (%s): the preferences have no room for what was learned", owner_->id,
                 Kind<State>::name);
    }
    return is_due;
}

template <typename State> void Stored<State>::relearn()
{
    if constexpr (HAS_MEMORY<State>) {
        erase<Format1<State>>(memory_);
    }
    for (ESPPreferenceObject &piece : pieces_) {
        erase<typename Format2<State>::Piece>(piece);
    }
    if (state_ != nullptr) {
        Kind<State>::start(get());
    }
}

template class Stored<pvid_track_state>;
template class Stored<pvid_judge>;
template class Stored<pvid_history>;
template class Stored<Survey>;

} // namespace esphome::pvid
