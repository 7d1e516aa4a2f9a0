#include "support/vectors.h"

#include <limits.h>
#include <unistd.h>

bool vectors_present(void)
{
    const char *const folder = getenv("MCXSEC_VECTORS");
    if (folder && access(folder, R_OK) == 0)
        return true;
    print_message("SKIPPED: MCXSEC_VECTORS names no folder of third-party vectors\n");
    return false;
}

span vector_file(const char *name)
{
    const char *const folder = getenv("MCXSEC_VECTORS");
    const size_t capacity = (size_t)1 << 17;
    char path[PATH_MAX];
    REQUIRE(folder);
    (void)snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *const file = fopen(path, "rb");
    REQUIRE(file);
    uint8_t *const data = lasting(capacity);
    const size_t size = fread(data, 1, capacity, file);
    (void)fclose(file);
    REQUIRE(size < capacity);
    return (span){data, size};
}

section sections_of(const char *file)
{
    return (section){.lines = (const char *)vector_file(file).data};
}

bool next_section(section *each)
{
    const char *const heading = strstr(each->lines, "\n[");
    if (!heading)
        return false;
    const size_t length = strcspn(heading + 2, "]");
    *each = (section){text_of((span){(const uint8_t *)heading + 2, length}), heading + 2 + length};
    return true;
}

section find_section(const char *file, const char *name)
{
    section each = sections_of(file);
    do
        REQUIRE(next_section(&each));
    while (strcmp(each.name, name) != 0);
    return each;
}

static const char *find_digits(section from, const char *name)
{
    char pattern[64];
    const int length = snprintf(pattern, sizeof pattern, "\n%s = ", name);
    const char *const line = strstr(from.lines, pattern);
    const char *const end = strstr(from.lines, "\n[");
    return line && (!end || line < end) ? line + length : NULL;
}

bool has_value(section from, const char *name)
{
    return find_digits(from, name) != NULL;
}

span value(section from, const char *name)
{
    const char *const digits = find_digits(from, name);
    REQUIRE(digits);
    return hex(text_of((span){(const uint8_t *)digits, strcspn(digits, "\n")}));
}

uint64_t number(section from, const char *name)
{
    const span octets = value(from, name);
    return load_be(octets.data, octets.size);
}
