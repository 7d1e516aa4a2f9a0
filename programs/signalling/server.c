#include "signalling/server.h"

#include <string.h>

#define SURVEY_INTERVAL (50 * MILLISECOND)

static const metric metrics[SERVER_METRICS] = {
    [SERVER_CLIENTS] = {"server_clients", "Authorised devices.", METRIC_GAUGE},
    [SERVER_UPLOADS] = {"server_uploads_total", "CSKs uploaded."},
    [SERVER_CONFIRMED] = {"server_downloads_total{result=\"confirmed\"}",
                          "Key downloads that ended."},
    [SERVER_FAILED] = {"server_downloads_total{result=\"failed\"}"},
};

static bool turn(void *context)
{
    server *const s = context;
    party *const p = &s->base.home;
    node_follow_in_loop(&s->base, false, NULL, NULL);
    registrar_run(s);
    gateway_turn(&s->floor);
    if ((s->needs_survey || s->ring_seen != p->changes || s->surveyed_at != p->now) &&
        is_due(&s->next_survey, SURVEY_INTERVAL)) {
        s->needs_survey = false;
        s->surveyed_at = p->now;
        downloads_run(s);
        s->ring_seen = p->changes;
    }
    endpoint_tend(&s->endpoint);
    return s->authorisation.count > 0;
}

/* A route in clear is of no use to a server that now has TLS. */
static mcx_status restore_client(const binding *b, void *context)
{
    server *const s = context;
    sip_flow flow = {.endpoint = &s->endpoint};
    if (s->endpoint.transport != SIP_TLS)
        memcpy(flow.route, b->route, sizeof flow.route);
    return client_enter(s, b, &flow) ? MCX_OK : FAIL_MEMORY(&s->base.error);
}

static mcx_status restore_clients(party *p, void *context)
{
    return bindings_each(p, NULL, restore_client, context);
}

mcx_status server_open(server *s, const node_options *base, const server_options *options)
{
    s->options = *options;
    TAILQ_INIT(&s->clients);
    authoriser_init(&s->authorisation, base->host, TOKEN_FOR_SERVICE, options->needs_protection,
                    base->client_kms);
    memcpy(s->metrics, metrics, sizeof metrics);
    service_add_metrics(base->host, s->metrics, SERVER_METRICS);
    service_add_metrics(base->host, sip_metrics, SIP_METRICS);
    TRY(node_open(&s->base, base));
    s->endpoint = (sip_endpoint){
        .loop = &s->base.loop,
        .handle = registrar_handle,
        .context = s,
        .allow = "Allow: PUBLISH, REGISTER, OPTIONS\r\nAllow-Events: " EVENT_SETTINGS "\r\n",
    };
    TRY(endpoint_listen(&s->endpoint, &options->sip, &s->base.error));
    TRY(gateway_open(&s->floor, &s->base, &options->gateway));
    return party_run(&s->base.home, READING, restore_clients, s);
}

mcx_status server_run(server *s)
{
    return node_run(&s->base, turn, s);
}

void server_close(server *s)
{
    authoriser_close(&s->authorisation);
    gateway_close(&s->floor);
    while (!TAILQ_EMPTY(&s->clients))
        client_remove(TAILQ_FIRST(&s->clients));
    endpoint_close(&s->endpoint);
    node_close(&s->base);
}
