#include "signalling/server.h"

#include "signalling/binding_request.h"

#include <stdlib.h>
#include <string.h>

static const metric metrics[SERVER_METRICS] = {
    [SERVER_CLIENTS] = {"server_clients", "Authorised devices.", METRIC_GAUGE},
    [SERVER_BEHIND] = {"server_clients_behind",
                       "Clients of this node that lack a key or a revocation that is due.",
                       METRIC_GAUGE},
    [SERVER_LAPSED] = {"server_clients_lapsed",
                       "Clients of this node that get no new key, as their token has expired.",
                       METRIC_GAUGE},
    [SERVER_UPLOADS] = {"server_uploads_total", "CSKs uploaded."},
    [SERVER_CONFIRMED] = {"server_downloads_total{result=\"confirmed\"}",
                          "Key downloads that ended."},
    [SERVER_FAILED] = {"server_downloads_total{result=\"failed\"}"},
};

static bool turn(void *context)
{
    server *const s = context;
    node_follow(&s->base, false, NULL, NULL);
    roster_run(&s->roster);
    const bool has_more_to_load = loading_run(s);
    registrar_run(s);
    gateway_turn(&s->floor);
    musiks_run(s);
    changes_queue_reviews(s);
    const bool has_more_to_review = downloads_run(s);
    endpoint_tend(&s->endpoint);
    return s->authorisation.count > 0 || has_more_to_load || has_more_to_review;
}

mcx_status server_open(server *s, const node_options *base, const server_options *options)
{
    s->options = *options;
    TAILQ_INIT(&s->clients);
    TAILQ_INIT(&s->review_queue);
    authoriser_init(&s->authorisation, base->host, TOKEN_FOR_SERVICE, options->needs_protection,
                    base->client_kms);
    memcpy(s->metrics, metrics, sizeof metrics);
    service_add_metrics(base->host, s->metrics, SERVER_METRICS);
    service_add_metrics(base->host, sip_metrics, SIP_METRICS);
    TRY(node_open(&s->base, base));
    s->base.home.storage.skips_any_key = true;
    s->base.home.listener = (party_listener){changes_note, s};
    s->endpoint = (sip_endpoint){
        .loop = &s->base.loop,
        .handle = registrar_handle,
        .context = s,
        .cores = options->sip_cores,
        .allow = "Allow: PUBLISH, REGISTER, OPTIONS\r\nAllow-Events: " EVENT_SETTINGS "\r\n"
                 "Accept: " ACCEPTED_TYPES "\r\n",
    };
    TRY(endpoint_listen(&s->endpoint, &options->sip, &s->base.error));
    TRY(roster_open(&s->roster, &s->base, &s->endpoint));
    TRY(gateway_open(&s->floor, &s->base, &options->gateway));
    (void)loading_run(s); /* a small server so knows all its clients from the first request */
    return MCX_OK;
}

mcx_status server_run(server *s)
{
    return node_run(&s->base, turn, s);
}

void server_close(server *s)
{
    authoriser_close(&s->authorisation);
    gateway_close(&s->floor);
    roster_close(&s->roster);
    while (!TAILQ_EMPTY(&s->clients))
        client_remove(TAILQ_FIRST(&s->clients));
    free((void *)s->retries.items);
    free((void *)s->dates.items);
    free(s->musiks.items);
    json_decref(s->changed.users);
    json_decref(s->changed.csks);
    json_decref(s->loading.users);
    endpoint_close(&s->endpoint);
    node_close(&s->base);
}
