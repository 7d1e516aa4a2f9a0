#include "support/check.h"

mcx_error failure;

typedef struct block {
    struct block *next;
    void *memory;
} block;

static block *blocks;

void check_failed(const char *what, const char *file, int line)
{
    print_error("%s\n", what);
    _fail(file, line);
    abort();
}

void check_same(span a, span b, const char *file, int line)
{
    _assert_int_equal(a.size, b.size, file, line);
    _assert_memory_equal(a.data, b.data, a.size, file, line);
}

void *lasting(size_t size)
{
    block *const item = malloc(sizeof *item);
    REQUIRE(item);
    *item = (block){blocks, calloc(1, size ? size : 1)};
    blocks = item;
    REQUIRE(item->memory);
    return item->memory;
}

static uint8_t *copy_with_room(span data, size_t room)
{
    uint8_t *const copy = lasting(data.size + room);
    return data.size ? memcpy(copy, data.data, data.size) : copy;
}

uint8_t *writable(span data)
{
    return copy_with_room(data, 0);
}

span lasting_copy(span data)
{
    return (span){copy_with_room(data, 1), data.size};
}

span keep(mcx_buffer *buffer)
{
    const span copy = lasting_copy(span_of_buffer(*buffer));
    mcx_buffer_free(buffer);
    return copy;
}

/* Not the library's decoder, which is itself under test. */
span hex(const char *digits)
{
    uint8_t *const data = lasting(strlen(digits) / 2 + 1);
    size_t size = 0;
    for (digits += strspn(digits, " "); *digits && *digits != '\n'; digits += strspn(digits, " ")) {
        data[size++] = (uint8_t)strtoul((char[]){digits[0], digits[1], 0}, NULL, 16);
        digits += 2;
    }
    return (span){data, size};
}

const char *text_of(span data)
{
    return (const char *)lasting_copy(data).data;
}

span replaced(span data, span from, span to)
{
    const uint8_t *const found = memmem(data.data, data.size, from.data, from.size);
    REQUIRE(found);
    const size_t before = (size_t)(found - data.data);
    const size_t size = data.size - from.size + to.size;
    uint8_t *const result = lasting(size + 1);
    memcpy(result, data.data, before);
    memcpy(result + before, to.data, to.size);
    memcpy(result + before + to.size, found + from.size, data.size - before - from.size);
    return (span){result, size};
}

const char *replaced_text(const char *text, const char *from, const char *to)
{
    return (const char *)replaced(span_of_text(text), span_of_text(from), span_of_text(to)).data;
}

/* SplitMix64. */
uint64_t seeded_number(void)
{
    static uint64_t counter = 33180;
    uint64_t z = counter += UINT64_C(0x9e3779b97f4a7c15);
    z = (z ^ z >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ z >> 27) * UINT64_C(0x94d049bb133111eb);
    return z ^ z >> 31;
}

void seeded_fill(void *data, size_t size)
{
    for (size_t i = 0; i < size; i++)
        ((uint8_t *)data)[i] = (uint8_t)seeded_number();
}

span seeded_secret(void)
{
    uint8_t *const secret = lasting(MCX_KEY_SIZE);
    seeded_fill(secret, MCX_KEY_SIZE);
    return (span){secret, MCX_KEY_SIZE};
}
