#include "inspect/framing.h"

#include <ctype.h>

#define LINE_MAX_SIZE 4096
#define METHOD_MAX 16
#define LENGTH_MAX ((size_t)1 << 30)

static bool ends(octets line, const char *suffix)
{
    return line.size > strlen(suffix) && begins(after(line, line.size - strlen(suffix)), suffix);
}

message_kind message_kind_of(octets text)
{
    size_t word = 0;
    while (word < text.size && word < METHOD_MAX && isupper(text.data[word]))
        word++;
    if (word == 0 || (word < text.size && text.data[word] != ' ' && text.data[word] != '/'))
        return NOT_A_MESSAGE;
    octets rest = first(text, LINE_MAX_SIZE);
    if (position_of(rest, "\n") == rest.size)
        return text.size < LINE_MAX_SIZE ? MAYBE_A_MESSAGE : NOT_A_MESSAGE;
    octets line = next_line(&rest);
    while (ends(line, " ") || ends(line, "\t"))
        line.size--;
    if (begins(line, "SIP/2.0 ") || ends(line, " SIP/2.0"))
        return SIP_MESSAGE;
    return begins(line, "HTTP/1.") || ends(line, " HTTP/1.1") || ends(line, " HTTP/1.0")
               ? HTTP_MESSAGE
               : NOT_A_MESSAGE;
}

octets header_of(octets message, const char *name, char compact)
{
    octets rest = first(message, HEAD_MAX);
    next_line(&rest);
    for (octets line; (line = next_line(&rest)).size > 0;) {
        const size_t colon = position_of(line, ":");
        size_t length = colon;
        while (length > 0 && isblank(line.data[length - 1]))
            length--;
        if (colon < line.size &&
            ((length == strlen(name) && strncasecmp((const char *)line.data, name, length) == 0) ||
             (compact && length == 1 && tolower(line.data[0]) == compact)))
            return skip_blanks(after(line, colon + 1));
    }
    return (octets){0};
}

/* It stops growing at a size that no input reaches. */
static size_t leading_number(octets text, size_t base)
{
    size_t value = 0;
    for (size_t i = 0;
         i < text.size && (base == 16 ? isxdigit(text.data[i]) : isdigit(text.data[i])); i++) {
        const size_t digit =
            (size_t)(isdigit(text.data[i]) ? text.data[i] - '0' : tolower(text.data[i]) - 'a' + 10);
        value = value >= LENGTH_MAX / base ? LENGTH_MAX : value * base + digit;
    }
    return value;
}

/* Takes a chunk off the body, or the empty one that ends it. False if it is not all there. */
static bool next_chunk(octets *body, octets *chunk)
{
    const size_t size = leading_number(next_line(body), 16);
    *chunk = first(*body, size);
    *body = after(*body, size);
    const bool whole = position_of(first(*body, 2), "\n") < first(*body, 2).size;
    next_line(body);
    return whole;
}

framing framing_of(octets text)
{
    framing frame = {0};
    const octets head = first(text, HEAD_MAX);
    const size_t with_returns = position_of(head, "\n\r\n");
    const size_t bare = position_of(first(head, with_returns + 1), "\n\n");
    if (bare >= with_returns && with_returns == head.size)
        return frame;
    frame.head_size = bare < with_returns ? bare + 2 : with_returns + 3;
    const octets length = header_of(text, "Content-Length", 'l');
    frame.chunked = begins(header_of(text, "Transfer-Encoding", 0), "chunked");
    frame.has_length = frame.chunked || (length.size > 0 && isdigit(length.data[0]));
    frame.size = frame.head_size + leading_number(length, 10);
    if (frame.chunked) {
        octets body = after(text, frame.head_size);
        octets chunk;
        bool whole;
        while ((whole = next_chunk(&body, &chunk)) && chunk.size > 0)
            continue;
        frame.size = whole ? text.size - body.size : text.size + 1;
    }
    return frame;
}

size_t join_chunks(uint8_t *message, framing frame)
{
    size_t size = frame.head_size;
    octets body = {message + size, frame.size - size};
    for (octets chunk; next_chunk(&body, &chunk) && chunk.size > 0; size += chunk.size)
        memmove(message + size, chunk.data, chunk.size);
    return size;
}
