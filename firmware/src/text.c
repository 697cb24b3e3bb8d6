#include "text.h"

#include "port.h"
#include "store.h"

const char *text_word(char **cursor)
{
    char *word = *cursor;
    while (*word == ' ') {
        word++;
    }
    char *end = word;
    while (*end != ' ' && *end != '\0') {
        end++;
    }
    *cursor = *end == '\0' ? end : end + 1;
    *end = '\0';
    return end == word ? NULL : word;
}

int text_equal(const char *a, const char *b)
{
    while (*a != '\0' && *a == *b) {
        a++;
        b++;
    }
    return *a == *b;
}

int text_integer(const char *word, int32_t *value)
{
    const int negative = *word == '-';
    int32_t below_zero = 0; /* the negative side has room for INT32_MIN */
    word += negative;
    do {
        const int32_t digit = *word - '0';
        if (digit < 0 || digit > 9 || below_zero < (INT32_MIN + digit) / 10) {
            return 0;
        }
        below_zero = below_zero * 10 - digit;
    } while (*++word != '\0');
    if (!negative && below_zero == INT32_MIN) {
        return 0;
    }
    *value = negative ? below_zero : -below_zero;
    return 1;
}

int text_unsigned(const char *word, uint32_t *value)
{
    *value = 0;
    do {
        const uint32_t digit = (uint32_t)(*word - '0');
        if (digit > 9 || *value > (UINT32_MAX - digit) / 10) {
            return 0;
        }
        *value = *value * 10 + digit;
    } while (*++word != '\0');
    return 1;
}

void print_text(const char *text)
{
    for (; *text != '\0'; text++) {
        port_write((const uint8_t *)text, 1);
    }
}

static void print_digits(uint32_t value)
{
    uint8_t digits[10];
    size_t count = 0;
    while (value != 0 || count == 0) {
        digits[sizeof digits - ++count] = (uint8_t)('0' + value % 10);
        value /= 10;
    }
    port_write(digits + sizeof digits - count, count);
}

/* Prints the sign of a negative value, and gives the magnitude. */
static uint32_t print_sign(int32_t value)
{
    print_text(value < 0 ? "-" : "");
    return value < 0 ? 0u - (uint32_t)value : (uint32_t)value;
}

void print_integer(int32_t value)
{
    print_digits(print_sign(value));
}

void print_text_field(const char *name, const char *value)
{
    print_text(" ");
    print_text(name);
    print_text("=");
    print_text(value);
}

void print_integer_field(const char *name, int32_t value)
{
    print_text_field(name, "");
    print_integer(value);
}

void print_unsigned_field(const char *name, uint32_t value)
{
    print_text_field(name, "");
    print_digits(value);
}

static void print_hexadecimal(const uint8_t *bytes, size_t count)
{
    for (size_t k = 0; k < 2 * count; k++) {
        const int digit = bytes[k / 2] >> (k % 2 == 0 ? 4 : 0) & 15;
        const uint8_t character = (uint8_t)(digit < 10 ? '0' + digit : 'a' + digit - 10);
        port_write(&character, 1);
    }
}

void print_checked(const void *bytes, size_t count)
{
    const uint32_t crc = store_crc(bytes, count);
    print_hexadecimal(bytes, count);
    print_hexadecimal((const uint8_t *)&crc, sizeof crc);
}

void print_known(const char *name, int32_t value)
{
    if (value != PVID_UNKNOWN) {
        print_integer_field(name, value);
    }
}

/* Returns the remainder. It takes 16 bits at a time, since libgcc's 64-bit division needs 0.9 KB of flash. */
static uint32_t divide_by_ten(uint64_t *value)
{
    const uint32_t high = (uint32_t)(*value >> 32);
    const uint32_t middle = high % 10 << 16 | (uint32_t)*value >> 16;
    const uint32_t low = middle % 10 << 16 | ((uint32_t)*value & 0xFFFF);
    *value = (uint64_t)(high / 10) << 32 | (middle / 10 << 16 | low / 10);
    return low % 10;
}

void print_real_field(const char *name, pvid_real value)
{
    if (value.mantissa == 0 || value.exponent >= PVID_INFINITE_EXPONENT) {
        print_text_field(name, value.mantissa == 0 ? "0" : "inf");
        return;
    }
    print_text_field(name, "");
    /* Trade powers of two for powers of ten, with 56 bits or more in hand whenever any are dropped. */
    uint64_t digits = print_sign(value.mantissa);
    int32_t decimal = 9;
    while (value.exponent != 0 || digits < UINT64_C(10000000000)) {
        const int full = digits >> 60 != 0;
        if (!full && value.exponent <= 0) {
            digits *= 10;
            decimal--;
        } else if (value.exponent < 0) {
            digits >>= 1;
            value.exponent++;
        } else if (full) {
            (void)divide_by_ten(&digits);
            decimal++;
        } else {
            digits <<= 1;
            value.exponent--;
        }
    }
    for (; digits >= UINT64_C(10000000000); decimal++) {
        digits += digits < UINT64_C(100000000000) ? 5u : 0u;
        (void)divide_by_ten(&digits);
    }
    char text[] = "0.000000000e";
    for (int k = 10; k >= 0; k--) {
        text[k] = (char)(k == 1 ? '.' : '0' + divide_by_ten(&digits));
    }
    print_text(text);
    print_integer(decimal);
}
