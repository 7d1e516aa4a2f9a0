#include "lib/sip/link.h"

#include "lib/base/files.h"

#include <openssl/rand.h>

#define FIRST_WAIT (250 * MILLISECOND)
#define WAIT_IF_AWAY (4 * SECOND)
#define WAIT_IF_REFUSED (30 * SECOND)
#define PING_INTERVAL (25 * SECOND) /* short enough for a NAT */
#define REFRESH_MAX (3600 * SECOND)
#define DOUBLINGS_MAX 16

int64_t back_off(unsigned failures, int64_t most)
{
    const int64_t doubled = FIRST_WAIT << (failures < DOUBLINGS_MAX ? failures : DOUBLINGS_MAX);
    const int64_t wait = doubled < most ? doubled : most;
    uint8_t spread = 0;
    (void)RAND_bytes(&spread, sizeof spread);
    return wait - wait / 2 * spread / UINT8_MAX;
}

/* Any answer to a ping shows that the server is there, unless it no longer knows the dialog. */
static void on_answer(void *context, int status, const sip_t *response)
{
    sip_link *const link = context;
    const bool was_ping = link->pinging;
    link->pinging = false;
    if (link->failed)
        return;
    if (!was_ping) {
        link->owner.answered(link->owner.context, status, response);
    } else if (!response || status == 481) {
        mcx_error cause;
        describe_answer(status, response, &cause);
        link_fail(link, &cause);
    }
}

static void on_request(void *context, sip_request *request)
{
    sip_link *const link = context;
    if (link->waiting_count == LINK_WAITING_MAX)
        request_refuse(request, REFUSAL(503), "too many requests are waiting");
    else
        link->waiting[(link->first_waiting + link->waiting_count++) % LINK_WAITING_MAX] = request;
}

static sip_request *take_waiting(sip_link *link)
{
    sip_request *const request = link->waiting[link->first_waiting];
    link->first_waiting = (link->first_waiting + 1) % LINK_WAITING_MAX;
    link->waiting_count--;
    return request;
}

void link_init(sip_link *link, const link_options *options, const link_owner *owner)
{
    *link = (sip_link){
        .options = *options,
        .owner = *owner,
        .endpoint = {.loop = options->loop,
                     .handle = on_request,
                     .context = link,
                     .allow = "Allow: MESSAGE, NOTIFY, OPTIONS\r\n"},
        .dialog = {.handle = on_request, .answered = on_answer, .context = link},
    };
}

void link_close(sip_link *link)
{
    while (link->waiting_count > 0)
        request_refuse(take_waiting(link), REFUSAL(503), "the connection is being closed");
    dialog_end(&link->dialog);
    endpoint_close(&link->endpoint);
    link->established = link->failed = link->pinging = false;
}

static int64_t sooner(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

void link_succeed(sip_link *link, uint32_t seconds)
{
    const int64_t now = clock_microseconds();
    if (!link->established)
        LOG(link->options.loop->host->log, "connected", {"server", link->options.to});
    link->established = true;
    link->failures = 0;
    link->next_request = now + FIRST_WAIT + sooner(seconds * SECOND / 2, REFRESH_MAX);
    link->next_ping = now + PING_INTERVAL;
}

void link_fail(sip_link *link, const mcx_error *cause)
{
    char address[ADDRESS_TEXT_SIZE];
    const bool away = mcx_status_class(cause->status) == MCX_CLASS_SYSTEM;
    const int64_t wait = back_off(link->failures++, away ? WAIT_IF_AWAY : WAIT_IF_REFUSED);
    address_format(&link->options.server.address, address);
    LOG(link->options.loop->host->log, "disconnected", {"server", link->options.to},
        {"address", address}, {"reason", cause->text}, {"retry_ms", .number = wait / MILLISECOND});
    link->failed = true;
    link->next_request = clock_microseconds() + wait;
}

static mcx_status ask(sip_link *link, mcx_error *error)
{
    if (!endpoint_is_open(&link->endpoint)) {
        sip_flow flow;
        TRY(endpoint_connect(&link->endpoint, &link->options.server, &flow, error));
        TRY(dialog_start(&link->dialog, &flow, link->options.from, link->options.to, error));
    }
    return link->owner.ask(link->owner.context, error);
}

static mcx_status advance(sip_link *link, mcx_error *error)
{
    TRY(endpoint_check_upstream(&link->endpoint, error));
    if (dialog_has_broken(&link->dialog))
        return FAIL(error, E_ENVIRONMENT, "%s",
                    link->established ? "the connection has closed"
                                      : "the connection failed: do both ends use TLS, or neither?");
    if (link->dialog.outgoing)
        return MCX_OK;
    if (is_due(&link->next_request, WAIT_IF_REFUSED))
        return ask(link, error);
    link->pinging = link->established && is_due(&link->next_ping, PING_INTERVAL);
    return link->pinging ? dialog_send(&link->dialog, "OPTIONS", NULL, NULL, error) : MCX_OK;
}

/* sofia-sip cannot be torn down from inside its own callbacks, so that waits for here. */
void link_tend(sip_link *link)
{
    mcx_error error;
    for (size_t count = link->waiting_count; count > 0; count--)
        link->owner.handle(link->owner.context, take_waiting(link));
    if (link->waiting_count > 0) /* they came meanwhile, and may be the server's last words */
        return;
    if (!link->failed && advance(link, &error) != MCX_OK)
        link_fail(link, &error);
    if (link->failed)
        link_close(link);
}

mcx_status link_add_info(const sip_link *link, sip_bodies *bodies, mcx_error *error)
{
    mcx_buffer token;
    TRY(link->options.token.read(link->options.token.path, &token, error));
    const mcx_body_contents info = {
        .size = sizeof info,
        .kind = MCX_BODY_INFO,
        .access_token = (const char *)token.data,
        .client_id = link->options.client_id,
    };
    const mcx_status status = bodies_write(bodies, TYPE_INFO, &info, error);
    bytes_release(&token);
    return status;
}
