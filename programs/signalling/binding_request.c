#include "signalling/binding_request.h"

#include <openssl/sha.h>
#include <sofia-sip/url.h>
#include <stdlib.h>
#include <string.h>

#define REGISTRATION_SECONDS 3600

static bool is_register(const sip_request *request)
{
    return request_method(request) == sip_method_register;
}

static bool has_part(const sip_request *request, const char *type)
{
    sip_parts parts;
    mcx_error ignored;
    return message_parts(request->sip, &parts, &ignored) == MCX_OK && parts_find(&parts, type);
}

bool request_has_settings(const sip_request *request)
{
    return has_part(request, TYPE_SETTINGS);
}

/* A core names itself in From, and may enclose the radio's REGISTER (TS 24.229 5.4.1.7). */
static bool is_third_party(const sip_request *request)
{
    const sip_t *const sip = request->sip;
    return is_register(request) &&
           (url_cmp(sip->sip_from->a_url, sip->sip_to->a_url) != 0 || has_part(request, TYPE_SIP));
}

static bool has_wildcard(const sip_t *sip)
{
    for (const sip_contact_t *each = sip->sip_contact; each; each = each->m_next)
        if (each->m_url->url_type == url_any)
            return true;
    return false;
}

/* A second such header is refused on arrival. */
static bool has_several_tags(const sip_t *sip)
{
    return sip->sip_if_match && strpbrk(sip->sip_if_match->g_string, ", \t");
}

static bool has_body_for_us(const sip_parts *parts)
{
    static const char *const types[] = {TYPE_INFO, TYPE_VIDEO_INFO, TYPE_DATA_INFO, TYPE_SETTINGS,
                                        TYPE_MIKEY};
    for (size_t i = 0; i < COUNT_OF(types); i++)
        if (parts_find(parts, types[i]))
            return true;
    return false;
}

mcx_status binding_request_check(const sip_request *request, sip_refusal *refusal, mcx_error *error)
{
    const sip_t *const sip = request->sip;
    const bool has_body = sip->sip_payload && sip->sip_payload->pl_len > 0;
    sip_parts parts;
    *refusal = REFUSAL(400);
    if (is_register(request) && has_wildcard(sip) && /* RFC 3261 10.3, step 6 */
        (sip->sip_contact->m_next || !sip->sip_expires || sip->sip_expires->ex_delta != 0))
        return FAIL(error, MCX_E_MALFORMED, "Contact: * must stand alone, with Expires: 0");
    if (!is_register(request) && has_several_tags(sip)) /* RFC 3903 6, step 3 */
        return FAIL(error, MCX_E_MALFORMED, "SIP-If-Match must have exactly one entity tag");
    if (!is_register(request) && !sip->sip_if_match && !has_body) /* step 5 */
        return FAIL(error, MCX_E_MALFORMED, "a PUBLISH needs a body or SIP-If-Match");
    if (!has_body || is_third_party(request))
        return MCX_OK;
    TRY(message_parts(sip, &parts, error));
    if (has_body_for_us(&parts))
        return MCX_OK;
    *refusal = REFUSAL(415);
    return FAIL(error, MCX_E_UNSUPPORTED, "no body has a type that is served here");
}

static sip_call call_of(const char *identity, const sip_t *sip)
{
    char text[2 * MCX_URI_MAX];
    uint8_t digest[SHA256_DIGEST_LENGTH];
    sip_call call = {.sequence = sip->sip_cseq->cs_seq};
    (void)snprintf(text, sizeof text, "%s %s", identity, sip->sip_call_id->i_id);
    SHA256((const uint8_t *)text, strlen(text), digest);
    mcx_hex_encode(digest, HANDLE_OCTETS, call.digest);
    return call;
}

static uint32_t seconds_for(const sip_t *sip, const sip_contact_t *contact, uint32_t otherwise)
{
    const unsigned long seconds = contact && contact->m_expires
                                      ? strtoul(contact->m_expires, NULL, 10)
                                  : sip->sip_expires ? sip->sip_expires->ex_delta
                                                     : otherwise;
    return seconds < UINT32_MAX ? (uint32_t)seconds : UINT32_MAX;
}

/* A radio that has moved may remove its old Contact in the REGISTER that adds the new one. */
static const sip_contact_t *longest_lasting_contact(const sip_t *sip)
{
    const sip_contact_t *best = sip->sip_contact;
    for (const sip_contact_t *each = best; each; each = each->m_next)
        if (seconds_for(sip, each, REGISTRATION_SECONDS) >
            seconds_for(sip, best, REGISTRATION_SECONDS))
            best = each;
    return best;
}

static request_aim aim_for(uint32_t seconds)
{
    return seconds > 0 ? AIM_BIND : AIM_END;
}

static void read_radios_register(const sip_t *sip, binding_request *asked)
{
    const sip_contact_t *const contact = longest_lasting_contact(sip);
    asked->radio_call = call_of(asked->identity, sip);
    asked->seconds = seconds_for(sip, contact, REGISTRATION_SECONDS);
    asked->aim = !contact ? AIM_LIST : has_wildcard(sip) ? AIM_END_ALL : aim_for(asked->seconds);
    instance_of_contact(contact, asked->instance);
    if (contact && (size_t)url_e(asked->contact, sizeof asked->contact, contact->m_url) >=
                       sizeof asked->contact)
        *asked->contact = '\0';
}

/* False unless a body is a REGISTER that can be read. The core's own answer may stand beside it. */
static bool read_enclosed_register(const sip_request *request, binding_request *asked)
{
    sip_parts parts;
    mcx_error ignored;
    bool has_read = false;
    if (message_parts(request->sip, &parts, &ignored) != MCX_OK)
        return false;
    for (const sip_part *each = parts.items; !has_read && each < parts.items + parts.count;
         each++) {
        if (strcmp(each->type, TYPE_SIP) != 0)
            continue;
        sip_message *const message = message_of_datagram(each->data, each->size, SIP_MESSAGE_MAX);
        const sip_t *const sip = message ? message->sip : NULL;
        has_read = sip && sip->sip_request && sip->sip_request->rq_method == sip_method_register &&
                   sip->sip_call_id && sip->sip_cseq;
        if (has_read)
            read_radios_register(sip, asked);
        message_free(message);
    }
    return has_read;
}

/* A core may repeat or change its own Call-ID and CSeq, so the radio's count for more. The time is
 * the core's to say. Without the radio's REGISTER, the core speaks of the whole public identity. */
static void read_third_party_register(const sip_request *request, binding_request *asked)
{
    const sip_t *const sip = request->sip;
    const bool encloses = read_enclosed_register(request, asked);
    asked->core_call = call_of(asked->identity, sip);
    asked->seconds = seconds_for(sip, longest_lasting_contact(sip),
                                 encloses ? asked->seconds : REGISTRATION_SECONDS);
    if (!encloses)
        asked->aim = !sip->sip_contact ? AIM_LIST : asked->seconds > 0 ? AIM_BIND : AIM_END_ALL;
    else if (asked->aim == AIM_BIND)
        asked->aim = aim_for(asked->seconds);
    else if (asked->aim == AIM_END && asked->seconds > 0)
        asked->aim = AIM_END_CONTACT;
}

static void read_publish(const sip_t *sip, binding_request *asked)
{
    asked->radio_call = call_of(asked->identity, sip);
    asked->seconds = seconds_for(sip, NULL, AUTHORISATION_SECONDS);
    asked->aim = aim_for(asked->seconds);
    instance_of_contact(sip->sip_contact, asked->instance);
    asked->has_tag = sip->sip_if_match != NULL;
    if (asked->has_tag && strlen(sip->sip_if_match->g_string) < sizeof asked->tag)
        COPY_TEXT(asked->tag, sip->sip_if_match->g_string);
}

mcx_status binding_request_read(const sip_request *request, binding_request *asked,
                                mcx_error *error)
{
    *asked = (binding_request){.registers = is_register(request),
                               .is_third_party = is_third_party(request)};
    asked->sender = sender_of(request, asked->is_third_party);
    TRY(request_identity(request, asked->identity, error));
    if (asked->is_third_party)
        read_third_party_register(request, asked);
    else if (asked->registers)
        read_radios_register(request->sip, asked);
    else
        read_publish(request->sip, asked);
    return MCX_OK;
}
