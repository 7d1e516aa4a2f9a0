#include "identity/host.h"

#include "base/text.h"

static const char *skip_to_host(const char *uri)
{
    const char *const at = strchr(uri, '@');
    const char *const colon = strchr(uri, ':');
    if (at)
        return at + 1;
    if (!colon)
        return uri;
    const span scheme = {(const uint8_t *)uri, (size_t)(colon - uri)};
    if (span_is(scheme, "sip") || span_is(scheme, "sips"))
        return colon + 1;
    if (strncmp(colon, "://", 3) == 0)
        return colon + 3;
    return memchr(uri, '.', scheme.size) ? uri : ""; /* a name with a port, or another scheme */
}

span host_of(const char *uri)
{
    const char *const start = skip_to_host(uri);
    size_t size = strcspn(start, *start == '[' ? "]" : ":;?/>");
    while (size > 0 && start[size - 1] == '.')
        size--;
    return (span){(const uint8_t *)start, size};
}

span host_parent(span host)
{
    const uint8_t *const dot = memchr(host.data, '.', host.size);
    return dot ? (span){dot + 1, host.size - (size_t)(dot + 1 - host.data)} : (span){host.data, 0};
}

static uint8_t lower_case(uint8_t c)
{
    return c >= 'A' && c <= 'Z' ? (uint8_t)(c - 'A' + 'a') : c;
}

size_t host_coverage(span name, span host)
{
    if (name.size > host.size)
        return 0;
    const size_t below = host.size - name.size;
    if (below > 0 && host.data[below - 1] != '.')
        return 0;
    for (size_t i = 0; i < name.size; i++)
        if (lower_case(name.data[i]) != lower_case(host.data[below + i]))
            return 0;
    return name.size;
}
