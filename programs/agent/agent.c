#include "agent/agent.h"

#include "lib/base/json.h"

#include <openssl/rand.h>
#include <string.h>

#define KIND_CLIENT "client" /* one record, named "": {"id": the MCPTT client ID} */

static const metric metrics[AGENT_METRICS] = {
    [AGENT_SUBSCRIBED] = {"agent_connected{to=\"gms\"}", "1 while that server has accepted us.",
                          METRIC_GAUGE},
    [AGENT_AUTHORISED] = {"agent_connected{to=\"server\"}", NULL, METRIC_GAUGE},
    [AGENT_REGISTERED] = {"agent_registered", "1 while a SIP core has our registration.",
                          METRIC_GAUGE},
};

/* One that is already trusted keeps its KMS and its deviations. */
static mcx_status settle_peer(const party *p, const agent_peer *peer, mcx_role role,
                              char uri[MCX_URI_MAX + 1])
{
    const char *const name = role == MCX_ROLE_GMS ? "gms" : "server";
    mcx_trust trust = MCX_INIT(mcx_trust);
    size_t count = 0;
    for (size_t i = 0; peer->is_used && mcx_keyring_trust_at(p->ring, i, &trust); i++) {
        if (trust.role == role && (!peer->uri || strcmp(trust.uri, peer->uri) == 0)) {
            (void)snprintf(uri, MCX_URI_MAX + 1, "%s", trust.uri);
            count++;
        }
    }
    if (!peer->is_used || count == 1 || (peer->uri && count > 0))
        return MCX_OK;
    if (!peer->uri)
        return FAIL(p->error, MCX_E_ARGUMENT, "--%s needs --%s-id URI, as %s is trusted here", name,
                    name, count ? "more than one" : "none");
    (void)snprintf(uri, MCX_URI_MAX + 1, "%s", peer->uri);
    return mcx_keyring_trust(p->ring, &(mcx_trust){sizeof trust, role, peer->uri}, p->error);
}

/* The ID is kept, so that a server knows the device again. */
static mcx_status settle_client_id(const party *p, char id[UUID_URN_SIZE])
{
    json_auto_t *record = NULL;
    uint8_t octets[UUID_OCTETS];
    TRY(record_get(p, KIND_CLIENT, "", &record));
    (void)snprintf(id, UUID_URN_SIZE, "%s", json_text_at(record, "id"));
    if (record)
        return MCX_OK;
    if (RAND_bytes(octets, sizeof octets) != 1)
        return FAIL(p->error, MCX_E_CRYPTO, "the system gives no random numbers");
    format_uuid(octets, id);
    return record_put(p, KIND_CLIENT, "", json_pack("{ss}", "id", id));
}

static mcx_status settle(party *p, void *context)
{
    agent *const a = context;
    TRY(settle_peer(p, &a->options.gms, MCX_ROLE_GMS, a->gms_uri));
    TRY(settle_peer(p, &a->options.server, MCX_ROLE_SERVER, a->server_uri));
    return settle_client_id(p, a->client_id);
}

static void note_change(void *context, const char *kind, const char *name)
{
    (void)name;
    ((agent *)context)->store_is_replaced |= !kind;
}

/* For /healthz. NULL once each server that is in use has accepted the agent. */
static const char *find_trouble(const agent *a)
{
    if (a->options.gms.is_used && !a->metrics[AGENT_SUBSCRIBED].value)
        return "the agent is not subscribed at its GMS";
    if (a->options.server.is_used && !a->metrics[AGENT_AUTHORISED].value)
        return "the agent is not authorised at its signalling server";
    return NULL;
}

mcx_status agent_open(agent *a, const node_options *base, const agent_options *options)
{
    a->options = *options;
    memcpy(a->metrics, metrics, sizeof metrics);
    service_add_metrics(base->host, a->metrics, AGENT_METRICS);
    service_add_metrics(base->host, sip_metrics, SIP_METRICS);
    TRY(node_open(&a->base, base));
    a->base.trouble = find_trouble(a);
    a->base.home.listener = (party_listener){note_change, a};
    return node_transact(&a->base, WRITING, BY_SCHEDULE("agent"), settle, a);
}

/* Our own, unless the server is trusted only under another. */
static void settle_server_kms(agent *a, const char *home)
{
    mcx_trust trust = MCX_INIT(mcx_trust);
    const char *kms_uri = NULL;
    for (size_t i = 0; kms_uri != home && mcx_keyring_trust_at(a->base.home.ring, i, &trust); i++)
        if (trust.role == MCX_ROLE_SERVER && strcmp(trust.uri, a->server_uri) == 0)
            kms_uri = trust.kms_uri && strcmp(trust.kms_uri, home) != 0 ? trust.kms_uri : home;
    (void)snprintf(a->server_kms, sizeof a->server_kms, "%s", kms_uri ? kms_uri : home);
}

static void start_links(agent *a)
{
    mcx_credential ours;
    if (!node_identity(&a->base, &ours))
        return;
    (void)snprintf(a->identity, sizeof a->identity, "%s", ours.uri);
    settle_server_kms(a, ours.kms_uri);
    link_options link = {
        .loop = &a->base.loop,
        .server = a->options.gms.upstream,
        .token = a->base.options.token,
        .from = a->options.sip_identity ? a->options.sip_identity : a->identity,
        .to = a->gms_uri,
        .client_id = a->client_id,
    };
    subscriber_init(&a->groups, &link,
                    &(subscriber_options){a->options.groups, a->options.group_count,
                                          membership_update, signalling_download, a});
    link.server = a->options.server.upstream;
    link.to = a->server_uri;
    signalling_start(a, &link);
}

/* The store may have lost keys that the servers have sent, and that they send again only to a
 * client that starts anew. */
static void restart_links(agent *a)
{
    sip_link *const links[] = {&a->groups.link, &a->signalling};
    mcx_error cause;
    failure_set(&cause, E_ENVIRONMENT, "the store has been replaced or sealed anew");
    a->store_is_replaced = false;
    for (size_t i = 0; i < COUNT_OF(links); i++)
        if (link_is_established(links[i]))
            link_fail(links[i], &cause);
}

static bool turn(void *context)
{
    agent *const a = context;
    node_follow(&a->base, false, NULL, NULL);
    if (a->store_is_replaced)
        restart_links(a);
    if (!*a->identity)
        start_links(a);
    if (*a->identity && a->options.gms.is_used)
        subscriber_tend(&a->groups);
    if (*a->identity && a->options.server.is_used)
        signalling_tend(a);
    a->metrics[AGENT_SUBSCRIBED].value = subscriber_is_complete(&a->groups);
    a->metrics[AGENT_AUTHORISED].value = a->publication.established;
    a->metrics[AGENT_REGISTERED].value = a->registration.established;
    a->base.trouble = find_trouble(a);
    return false;
}

mcx_status agent_run(agent *a)
{
    return node_run(&a->base, turn, a);
}

void agent_close(agent *a)
{
    subscriber_unsubscribe(&a->groups);
    link_drain(&a->groups.link);
    subscriber_leave(&a->groups);
    signalling_log_off(a);
    node_close(&a->base);
}
