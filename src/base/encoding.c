/* Hex and base64. Keys pass through here, so digits are computed, never looked up. */
#include "base/secret.h"

#include <mcxsec/encoding.h>

/* All ones if low <= value <= high. All three are below 2^31. */
static uint32_t within(uint32_t value, uint32_t low, uint32_t high)
{
    return (((value - low) | (high - value)) >> 31) - 1;
}

static char hex_digit(uint32_t value)
{
    return (char)(value + '0' + (within(value, 10, 15) & ('a' - '0' - 10)));
}

static char base64_digit(uint32_t value)
{
    return (char)((within(value, 0, 25) & (value + 'A')) |
                  (within(value, 26, 51) & (value - 26 + 'a')) |
                  (within(value, 52, 61) & (value - 52 + '0')) | (within(value, 62, 62) & '+') |
                  (within(value, 63, 63) & '/'));
}

/* These two give the digit's value plus one, and 0 for any other character. */
static uint32_t hex_value(uint32_t c)
{
    return (within(c, '0', '9') & (c - '0' + 1)) |
           (within(c | 0x20, 'a', 'f') & ((c | 0x20) - 'a' + 11));
}

static uint32_t base64_value(uint32_t c)
{
    return (within(c, 'A', 'Z') & (c - 'A' + 1)) | (within(c, 'a', 'z') & (c - 'a' + 27)) |
           (within(c, '0', '9') & (c - '0' + 53)) |
           ((within(c, '+', '+') | within(c, '-', '-')) & 63) |
           ((within(c, '/', '/') | within(c, '_', '_')) & 64);
}

size_t mcx_hex_encode(const uint8_t *data, size_t size, char *text)
{
    for (size_t i = 0; i < size; i++) {
        text[2 * i] = hex_digit(data[i] >> 4);
        text[2 * i + 1] = hex_digit(data[i] & 15U);
    }
    text[2 * size] = '\0';
    return 2 * size;
}

size_t mcx_base64_encode(const uint8_t *data, size_t size, char *text)
{
    size_t length = 0;
    for (size_t i = 0; i < size; i += 3) {
        const size_t taken = size - i < 3 ? size - i : 3;
        uint32_t group = 0;
        for (size_t j = 0; j < taken; j++)
            group |= (uint32_t)data[i + j] << (16 - 8 * j);
        for (size_t j = 0; j < 4; j++)
            text[length + j] = base64_digit(group >> (18 - 6 * j) & 63);
        for (size_t j = taken + 1; j < 4; j++)
            text[length + j] = '=';
        length += 4;
    }
    text[length] = '\0';
    return length;
}

static bool decode(uint32_t (*value_of)(uint32_t), uint32_t digit_bits, const char *text,
                   size_t length, uint8_t *data, size_t capacity, size_t *size)
{
    uint32_t pending = 0;
    uint32_t pending_bits = 0;
    size_t padding = 0;
    *size = 0;
    for (size_t i = 0; i < length; i++) {
        const uint32_t c = (uint8_t)text[i];
        const uint32_t value = value_of(c);
        if (ct_reveal(ct_is_zero(value))) {
            if (c == '=')
                padding++;
            else if (c != ' ' && (c < '\t' || c > '\r'))
                return false;
            continue;
        }
        if (padding > 0)
            return false;
        pending = pending << digit_bits | (value - 1);
        pending_bits += digit_bits;
        if (pending_bits >= 8) {
            if (*size == capacity)
                return false;
            pending_bits -= 8;
            data[(*size)++] = (uint8_t)(pending >> pending_bits);
        }
    }
    return pending_bits < digit_bits && (padding == 0 || padding == pending_bits / 2);
}

bool mcx_hex_decode(const char *text, size_t length, uint8_t *data, size_t capacity, size_t *size)
{
    return decode(hex_value, 4, text, length, data, capacity, size);
}

bool mcx_base64_decode(const char *text, size_t length, uint8_t *data, size_t capacity,
                       size_t *size)
{
    return decode(base64_value, 6, text, length, data, capacity, size);
}
