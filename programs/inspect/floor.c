#include "inspect/floor.h"

#include "inspect/signalling.h"

#define RTCP_APP 204
#define APP_HEADER_SIZE 12
#define ACK_WANTED 0x10U

enum {
    FIELD_REJECT_CAUSE = 2,
    FIELD_GROUP = 2, /* of MCMC */
    FIELD_GRANTED_PARTY = 4,
    FIELD_USER = 6,
    FIELD_I_MESSAGE = 192 /* of MCPC; from here on a length takes two octets */
};

static size_t rtcp_size(octets packet)
{
    return (size_t)4 * (number_at(packet, 2, 2) + 1);
}

bool rtcp_is_clear(octets packets)
{
    while (packets.size > 0 && packets.data[0] >> 6 == 2 && rtcp_size(packets) <= packets.size)
        packets = after(packets, rtcp_size(packets));
    return packets.size == 0;
}

/* No octets if it is absent. */
static octets field_of(octets packet, uint32_t wanted)
{
    for (octets rest = after(packet, APP_HEADER_SIZE); rest.size > 0;) {
        const size_t width = rest.data[0] >= FIELD_I_MESSAGE ? 2 : 1;
        const size_t size = number_at(rest, 1, width);
        if (rest.data[0] == wanted)
            return first(after(rest, 1 + width), size);
        rest = after(rest, (1 + width + size + 3) / 4 * 4);
    }
    return (octets){0};
}

static phrase title_of(octets name, uint32_t subtype)
{
    static const struct {
        const char *name;
        const char *subtypes[ACK_WANTED];
    } protocols[] = {
        {"MCPT",
         {"Floor Request", "Floor Granted", "Floor Taken", "Floor Deny", "Floor Release",
          "Floor Idle", "Floor Revoke", [10] = "Floor Ack"}},
        {"MCMC",
         {"Map Group To Bearer", "Unmap Group To Bearer", "Application Paging",
          "Bearer Announcement"}},
    };
    for (size_t i = 0; i < COUNT_OF(protocols); i++)
        if (begins(name, protocols[i].name) && protocols[i].subtypes[subtype & ~ACK_WANTED])
            return phrase_of("%s", protocols[i].subtypes[subtype & ~ACK_WANTED]);
    return phrase_of("%.*s subtype %u", AS_TEXT(name), subtype);
}

static mcx_status examine_app(examination *x, octets packet, const char *protection)
{
    const octets name = first(after(packet, 8), 4);
    const phrase title = title_of(name, packet.data[0] & 0x1fU);
    const bool is_floor = begins(name, "MCPT");
    const octets granted = field_of(packet, is_floor ? FIELD_GRANTED_PARTY : FIELD_GROUP);
    const octets party = granted.size > 0 || !is_floor ? granted : field_of(packet, FIELD_USER);
    const octets cause = field_of(packet, FIELD_REJECT_CAUSE);
    const octets message = field_of(packet, FIELD_I_MESSAGE);
    phrase text = title;
    if (party.size > 0 && (is_floor || begins(name, "MCMC"))) {
        TRY(mcx_inspector_suggest(x->inspector, (const char *)party.data, party.size, x->error));
        text = phrase_of("%s %s %.*s", text.text, is_floor ? "by" : "for", AS_TEXT(party));
    }
    if (is_floor && cause.size >= 2)
        text = phrase_of("%s with cause %u", text.text, number_at(cause, 0, 2));
    TRY(tell_with_route(x, "floor", MCX_GRADE_GOOD, PHRASE("%s, %s", text.text, protection),
                        json_pack("{ss ss}", "message", title.text, "ssrc",
                                  PHRASE("%08x", number_at(packet, 4, 4)))));
    return begins(name, "MCPC") && message.size > 0 ? examine_message(x, message, "MCPC Connect")
                                                    : MCX_OK;
}

mcx_status examine_rtcp(examination *x, octets packets, const char *protection)
{
    for (; packets.size >= APP_HEADER_SIZE; packets = after(packets, rtcp_size(packets)))
        if (packets.data[1] == RTCP_APP && begins(after(packets, 8), "MC"))
            TRY(examine_app(x, first(packets, rtcp_size(packets)), protection));
    return MCX_OK;
}
