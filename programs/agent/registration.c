/* Registering with a SIP core (RFC 3261 10), so that key downloads find our public identity. The
 * REGISTER carries neither the token nor the client ID: the PUBLISH has those, under the CSK. */
#include "agent/agent.h"

#include <sofia-sip/msg_header.h>
#include <stdlib.h>
#include <string.h>

#define REGISTRATION_SECONDS 600
#define RENEWAL_ON_CONNECTION (300 * SECOND)
#define REGISTER_HEADERS_SIZE (CONTACT_SIZE + 512)

/* The instance ID lets a core replace this device's earlier contact (RFC 5626 4.1). */
static void write_headers(const agent *a, uint32_t seconds, char headers[REGISTER_HEADERS_SIZE])
{
    char contact[CONTACT_SIZE];
    endpoint_contact(&a->registration.dialog.flow, contact);
    (void)snprintf(
        headers, REGISTER_HEADERS_SIZE, "%.*s;" INSTANCE_TAG "=\"<%s>\";%s;%s\r\nExpires: %u\r\n",
        (int)strcspn(contact, "\r"), contact, a->instance_id, MCPTT_TAG, ICSI_TAG, seconds);
}

static mcx_status send_register(void *context, mcx_error *error)
{
    agent *const a = context;
    char headers[REGISTER_HEADERS_SIZE];
    write_headers(a, a->registration.seconds, headers);
    return dialog_send(&a->registration.dialog, "REGISTER", headers, NULL, error);
}

/* The answer lists the contacts of all the user's devices (RFC 3261 10.2.4). If ours cannot be told
 * from the others, the shortest time is safe. */
static uint32_t granted_seconds(const agent *a, const sip_t *response)
{
    const unsigned long unlisted =
        response->sip_expires ? response->sip_expires->ex_delta : a->registration.seconds;
    unsigned long shortest = response->sip_contact ? UINT32_MAX : unlisted;
    for (const sip_contact_t *each = response->sip_contact; each; each = each->m_next) {
        const char *const instance = msg_params_find(each->m_params, INSTANCE_TAG);
        const unsigned long seconds =
            each->m_expires ? strtoul(each->m_expires, NULL, 10) : unlisted;
        const bool is_ours = instance && strcasestr(instance, a->instance_id);
        if (is_ours || seconds < shortest)
            shortest = seconds;
        if (is_ours && seconds > 0)
            break;
    }
    return shortest < UINT32_MAX ? (uint32_t)shortest : UINT32_MAX;
}

/* Without a registration no download arrives. So only these answers make us publish without one at
 * once, and after any other we first try again. */
static bool denies_registration(int status)
{
    return status == 401 || status == 403 || status == 404 || status == 405 || status == 407 ||
           status == 501;
}

/* A signalling server that is reached directly wants a token in a REGISTER. It sends its downloads
 * back the way that the PUBLISH came, so no registration is needed on that connection. */
static void on_answer(void *context, int status, const sip_t *response)
{
    agent *const a = context;
    sip_relation *const r = &a->registration;
    if (status < 300) {
        /* A PUBLISH makes the server send the downloads that the core could not route. */
        a->publication.is_stale |= !r->established;
        relation_grant(r, granted_seconds(a, response));
    } else if (!r->established && answer_is(status, response, REFUSAL_TOKEN)) {
        r->was_refused = true;
        r->next_request = INT64_MAX;
    } else {
        relation_take_failure(r, status, response, !status_is_temporary(status));
        r->was_refused &= denies_registration(status);
    }
}

static const relation_kind REGISTRATION = {send_register, on_answer, .is_registration = true};

/* A core that restarts closes its connections. Over UDP nothing shows that it has forgotten us, so
 * there the registration is renewed as often as a ping is sent. */
void registration_start(agent *a)
{
    a->registration =
        (sip_relation){&REGISTRATION, a, REGISTRATION_SECONDS,
                       a->options.server.upstream.transport == SIP_UDP ? LINK_PING_INTERVAL
                                                                       : RENEWAL_ON_CONNECTION};
    link_add(&a->signalling, &a->registration);
}

void registration_end(agent *a)
{
    char headers[REGISTER_HEADERS_SIZE];
    if (!a->registration.has_dialog)
        return;
    write_headers(a, 0, headers);
    if (link_withdraw(&a->registration, "REGISTER", headers))
        link_drain(&a->signalling);
}
