/* SIP messages, as a datagram or a connection brings them, and all that an answer repeats. */
#include "fuzz/fuzz.h"
#include "lib/base/files.h"
#include "lib/sip/transport/hop.h"
#include "lib/sip/transport/message.h"
#include "lib/sip/transport/wire_text.h"

#define LIMIT 4096
#define SOURCE "192.0.2.1"

void fuzz_set_up(void)
{
    static const char *const seeds[] = {
        "SUBSCRIBE sip:gms@a.example SIP/2.0\r\nv: SIP/2.0/TLS "
        "core.example:5061;branch=z9hG4bKa,\r\n"
        " SIP/2.0/UDP [2001:db8::1];rport;received=192.0.2.9\r\n"
        "Record-Route: <sips:core.example;lr>, \"Edge\" <sip:192.0.2.7;lr>;x=y\r\n"
        "f: \"A \\\"B\" <sip:a@a.example>;tag=1\r\nt: tel:+44123\r\ni: c@d\r\nCSeq: 7 SUBSCRIBE\r\n"
        "m: <sip:u@192.0.2.1:5070;transport=tcp;ob>;expires=5\r\no: xcap-diff;id=2\r\n"
        "Expires: 9\r\nRequire: a, b\r\nP-Asserted-Identity: <sip:a@a.example>\r\n"
        "c: multipart/mixed;boundary=\"b\"\r\nl: 4\r\n\r\nbody\r\n\r\n",
        "SIP/2.0 503 Busy\nVia: SIP/2.0/TCP 192.0.2.1;branch=z9hG4bKb\nFrom: <sip:a@b>;tag=1\n"
        "To: <sip:c@d>;tag=2\nCall-ID: e\nCSeq: 1 NOTIFY\nRetry-After: 5 (soon);duration=3\n"
        "Warning: 399 h \"101 no\"\nSubscription-State: active;expires=4\nSIP-ETag: t\n\n"};
    for (size_t i = 0; i < 2 * COUNT_OF(seeds); i++)
        fuzz_seed_text((uint8_t)i, seeds[i / 2]);
}

/* Whatever a request says, its route leads only to where it came from. */
static void check_route(const sip_t *sip, sip_transport transport)
{
    static const char *const cores[] = {"192.0.2.7", NULL};
    const sip_hop source = {transport, {SOURCE, 40000}};
    char route[ROUTE_SIZE];
    sip_hop hop;
    if (!hop_of_request(sip, &source, cores, &hop))
        return;
    hop_format(&hop, route);
    INSIST(hop_parse(route, &hop) && strcmp(hop.address.host, SOURCE) == 0);
    INSIST((hop.transport == SIP_TLS) == (transport == SIP_TLS));
}

static void examine(sip_message *message)
{
    const sip_t *const sip = message->sip;
    const void *const repeated[] = {sip->sip_via,    sip->sip_record_route, sip->sip_from,
                                    sip->sip_to,     sip->sip_call_id,      sip->sip_cseq,
                                    sip->sip_require};
    wire_text text = {0};
    for (size_t i = 0; i < COUNT_OF(repeated); i++)
        wire_add_headers(&text, "Name", repeated[i]);
    INSIST(!text.has_failed);
    bytes_release(&text.octets);
    if (!message->defect.status) {
        INSIST(sip->sip_via && sip->sip_from && sip->sip_to && sip->sip_call_id && sip->sip_cseq);
        INSIST(message->size <= LIMIT);
        for (sip_transport each = SIP_TLS; sip->sip_request && each <= SIP_UDP; each++)
            check_route(sip, each);
    }
    message_free(message);
}

/* Gives the sizes of the messages, added up. */
static size_t read_stream(const uint8_t *data, size_t size, size_t piece)
{
    message_reader reader = {LIMIT};
    read_result result = READ_NOTHING_YET;
    size_t total = 0;
    for (size_t used = 0; used < size && result == READ_NOTHING_YET; used += piece) {
        INSIST(
            byte_queue_add(&reader.input, data + used, size - used < piece ? size - used : piece));
        for (sip_message *message;
             (result = message_read(&reader, &message)) == READ_MESSAGE || result == READ_PING;) {
            if (result == READ_PING)
                continue;
            total += message->size;
            examine(message);
        }
    }
    INSIST(result != READ_NO_MEMORY);
    message_reader_free(&reader);
    return total;
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    sip_message *const datagram = mode % 2 ? message_of_datagram(data, size, LIMIT) : NULL;
    if (datagram)
        examine(datagram);
    if (mode % 2 == 0)
        INSIST(read_stream(data, size, size) == read_stream(data, size, 1 + mode / 2U));
}
