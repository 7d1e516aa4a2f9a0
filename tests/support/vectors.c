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

srtp_keys srtp_keys_from(span secret, span salt)
{
    srtp_keys keys;
    REQUIRE(secret.size == sizeof keys.key && salt.size == sizeof keys.salt);
    memcpy(keys.key, secret.data, sizeof keys.key);
    memcpy(keys.salt, salt.data, sizeof keys.salt);
    return keys;
}

void check_packet_example(const srtp_keys *session, const packet_example *example)
{
    const span plain = example->plain;
    const span sealed = example->sealed;
    srtp_cipher cipher = {0};
    srtp_packet packet;
    uint8_t *const data = memcpy(lasting(sealed.size), plain.data, plain.size);
    OK(srtp_cipher_init(&cipher, session, &failure));
    OK(srtp_packet_parse(data, plain.size, example->rtcp, &packet, &failure));
    packet.index = example->rtcp ? example->counter : example->counter << 16 | packet.sequence;
    packet.unencrypted = example->unencrypted;
    OK(srtp_apply(gcm_seal, &cipher, &packet, &failure));
    assert_memory_equal(data, sealed.data, plain.size + GCM_TAG_SIZE);
    if (example->rtcp)
        assert_int_equal(srtcp_index_word(&packet),
                         load_be(sealed.data + plain.size + GCM_TAG_SIZE, 4));
    OK(srtp_apply(gcm_open, &cipher, &packet, &failure));
    assert_memory_equal(data, plain.data, plain.size);
    srtp_cipher_free(&cipher);
}
