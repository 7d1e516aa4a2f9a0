/* What a node adds to the health of every server. */
#include "lib/sip_daemon/node.h"

#include "lib/home/kms_vault.h"

static mcx_status check_keys(void *context, mcx_error *error)
{
    const node *const n = context;
    return expiries_check_keys(&n->expiries, service_now(n->options.host), error);
}

/* The loop's own connection may fail while the probe's works. */
static mcx_status check_last_look(void *context, mcx_error *error)
{
    const node *const n = context;
    return n->last_look_has_failed
               ? FAIL(error, MCX_E_STORAGE, "the store cannot be read: see store_failed")
               : MCX_OK;
}

static mcx_status check_trouble(void *context, mcx_error *error)
{
    const char *const trouble = ((const node *)context)->trouble;
    return trouble ? FAIL(error, E_ENVIRONMENT, "%s", trouble) : MCX_OK;
}

static void read_token(void *context)
{
    node *const n = context;
    expiries_read_token(&n->expiries, &n->options.token);
}

static mcx_status find_own_kms(party *p, void *context)
{
    node *const n = context;
    vault_state state;
    TRY(vault_inspect(&(vault){p->db}, &state, p->error));
    n->expiries.metrics[KEYS_ISSUED_HERE].value = state == VAULT_CLEAR && !n->options.enrolment.url;
    return MCX_OK;
}

mcx_status node_watch_health(node *n)
{
    service *const host = n->options.host;
    const health_options options = {host,
                                    {n->options.place.store, &n->watch},
                                    {check_keys, check_last_look, check_trouble},
                                    read_token,
                                    n};
    if (n->health)
        return MCX_OK;
    TRY(party_run(&n->home, READING, find_own_kms, n));
    expiries_read_ring(&n->expiries, &n->home, n->options.place.settings.identity,
                       service_now(host));
    TRY(health_start(&options, &n->health, &n->error));
    service_add_metrics(host, n->expiries.metrics, EXPIRY_METRICS);
    return MCX_OK;
}

mcx_status node_check_health(void *context, mcx_error *error)
{
    const node *const n = context;
    return n->health ? health_verdict(n->health, error) : MCX_OK;
}
