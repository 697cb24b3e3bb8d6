/* One boot of a chip with one module: boot FLASH OTHER_WORDS FITTED [TRACK_MEMORY JUDGE_MEMORY]
 * Another component takes OTHER_WORDS of the preferences first. This prints the two verdicts that it finds.
 * Given two memories, it then stores those. */
#include <cstdlib>

#include "stored.h"

template <typename Memory> static void read_memory(const char *path, Memory *memory)
{
    std::ifstream(path, std::ios::binary).read(reinterpret_cast<char *>(memory), sizeof *memory);
}

int main(int count, char **arguments)
{
    flash_path = arguments[1];
#ifdef USE_ESP8266
    esphome::esp8266::setup_preferences();
    if (std::atoi(arguments[2]) != 0) {
        esphome::global_preferences->make_preference(4 * (std::atoi(arguments[2]) - 1), 1, true);
    }
#endif
    const esphome::pvid::Owner owner = {"roof", 0x64636261, 7,
                                        static_cast<uint32_t>(std::atoi(arguments[3]))};
    esphome::pvid::States states;
    states.open(&owner);
    std::printf("%u ", pvid_track_verdict(states.in_service.use()));
    std::printf("%u\n", pvid_judge_verdict(states.sweeps.use()));
#ifdef USE_ESP32
    states.history.use();
#endif
    if (count == 6) {
        read_memory(arguments[4], &states.in_service.get()->memory);
        read_memory(arguments[5], &states.sweeps.get()->memory);
        states.save(true);
        esphome::global_preferences->sync();
    }
}
