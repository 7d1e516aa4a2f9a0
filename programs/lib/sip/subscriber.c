#include "lib/sip/subscriber.h"

#include <stdlib.h>
#include <string.h>

#define REFUSAL_WAIT_MAX (300 * SECOND)
#define REMINDER_WAIT_MAX (30 * SECOND)
#define FIRST_REMINDER 4 /* in doublings: up to four seconds */

static mcx_status send_subscribe(subscriber *s, unsigned seconds, const sip_bodies *bodies,
                                 mcx_error *error)
{
    char contact[CONTACT_SIZE];
    char headers[CONTACT_SIZE + 256];
    endpoint_contact(&s->link.dialog.flow, NULL, contact);
    (void)snprintf(headers, sizeof headers,
                   "Event: " EVENT_KEYS "\r\nAccept: " TYPE_DIFF
                   "\r\nExpires: %u\r\n" CLIENT_HEADERS "%s",
                   seconds, contact);
    return dialog_send(&s->link.dialog, "SUBSCRIBE", headers, bodies, error);
}

static mcx_status subscribe_with(subscriber *s, mcx_xcap_entry *entries, sip_bodies *bodies,
                                 mcx_error *error)
{
    const mcx_body_contents list = {.size = sizeof list,
                                    .kind = MCX_BODY_RESOURCE_LIST,
                                    .entries = entries,
                                    .entry_count = s->options.group_count};
    for (size_t i = 0; i < list.entry_count; i++)
        entries[i].group = s->options.groups[i];
    TRY(link_add_info(&s->link, bodies, error));
    TRY(bodies_write(bodies, TYPE_LISTS, &list, error));
    return send_subscribe(s, SUBSCRIPTION_SECONDS, bodies, error);
}

static mcx_status subscribe(void *context, mcx_error *error)
{
    subscriber *const s = context;
    sip_bodies bodies = {0};
    mcx_xcap_entry *const entries = calloc(s->options.group_count, sizeof *entries);
    const mcx_status status =
        entries ? subscribe_with(s, entries, &bodies, error) : FAIL_MEMORY(error);
    bodies_free(&bodies);
    free(entries);
    return status;
}

/* Only this one refusal means that we have left: a bad token must not cost us our keys. */
static void on_answer(void *context, int status, const sip_t *response)
{
    subscriber *const s = context;
    mcx_error cause;
    if (status < 300) {
        dialog_establish(&s->link.dialog, response);
        link_succeed(&s->link, message_expires(response, SUBSCRIPTION_SECONDS));
        return;
    }
    s->is_no_member = answer_is(status, response, REFUSAL_NO_MEMBER);
    describe_answer(status, response, &cause);
    link_fail(&s->link, &cause);
}

/* False if the entry is for none of our groups. */
static bool note_state(subscriber *s, const mcx_xcap_entry *entry)
{
    for (size_t i = 0; entry->group && i < s->options.group_count; i++) {
        if (strcmp(s->options.groups[i], entry->group) != 0)
            continue;
        s->withheld_count -= s->is_withheld[i];
        s->is_withheld[i] = entry->state == MCX_XCAP_WITHHELD;
        s->withheld_count += s->is_withheld[i];
        return true;
    }
    return false;
}

/* One group's failure does not keep the others' keys out. */
static mcx_status deliver_all(subscriber *s, const sip_part *diff, sip_refusal *refusal,
                              mcx_error *error)
{
    mcx_body_contents *contents;
    mcx_status status = MCX_OK;
    TRY(mcx_body_contents_read(diff->data, diff->size, &contents, error));
    *refusal = REFUSAL_DOWNLOAD;
    s->news = contents;
    for (size_t i = 0; i < contents->entry_count; i++) {
        const mcx_xcap_entry *const entry = &contents->entries[i];
        mcx_error cause;
        if (note_state(s, entry) && entry->state != MCX_XCAP_WITHHELD &&
            s->options.deliver(s->options.context, entry, &cause) != MCX_OK) {
            *error = cause;
            status = cause.status;
        }
    }
    s->news = NULL;
    mcx_body_contents_free(contents);
    return status;
}

bool subscriber_news_withholds(const subscriber *s, const char *group)
{
    for (size_t i = 0; s->news && i < s->news->entry_count; i++) {
        const mcx_xcap_entry *const entry = &s->news->entries[i];
        if (entry->state == MCX_XCAP_WITHHELD && entry->group && strcmp(entry->group, group) == 0)
            return true;
    }
    return false;
}

static void on_notify(subscriber *s, sip_request *request)
{
    const sip_subscription_state_t *const state = request->sip->sip_subscription_state;
    sip_refusal refusal = REFUSAL(400);
    sip_parts parts;
    mcx_error error;
    dialog_establish(&s->link.dialog, request->sip);
    if (state && strcasecmp(state->ss_substate, "terminated") == 0 && !s->link.failed) {
        failure_set(&error, E_ENVIRONMENT, "the subscription was ended: %s",
                    state->ss_reason ? state->ss_reason : "no reason is given");
        link_fail(&s->link, &error);
    }
    mcx_status status = message_parts(request->sip, &parts, &error);
    const sip_part *const diff = status == MCX_OK ? parts_find(&parts, TYPE_DIFF) : NULL;
    if (diff)
        status = deliver_all(s, diff, &refusal, &error);
    if (status == MCX_OK) {
        s->refusals = s->ask_again ? s->refusals : 0;
        request_accept(request, NULL, NULL);
    } else {
        s->ask_again = clock_microseconds() + back_off(++s->refusals, REFUSAL_WAIT_MAX);
        request_fail(request, refusal, &error);
    }
}

static void on_request(void *context, sip_request *request)
{
    subscriber *const s = context;
    const bool of_keys =
        request_method(request) == sip_method_notify && request_has_event(request, EVENT_KEYS);
    if (of_keys && request->is_in_dialog)
        on_notify(s, request);
    else if (!of_keys && s->options.download)
        s->options.download(s->options.context, request);
    else
        request_refuse(request, REFUSAL(481), "there is no such subscription");
}

void subscriber_init(subscriber *s, const link_options *link, const subscriber_options *options)
{
    *s = (subscriber){.options = *options};
    link_init(&s->link, link, &(link_owner){on_request, subscribe, on_answer, s});
}

/* After a failure to store this, the GMS refuses the next SUBSCRIBE too, which brings us back. */
static void deliver_absence(subscriber *s)
{
    s->is_no_member = false;
    for (size_t i = 0; i < s->options.group_count; i++) {
        const mcx_xcap_entry entry = {.group = s->options.groups[i], .state = MCX_XCAP_ABSENT};
        mcx_error error;
        if (s->options.deliver(s->options.context, &entry, &error) != MCX_OK)
            LOG(s->link.options.loop->host->log, "store_failed", {"group", entry.group},
                {"reason", error.text});
    }
}

/* A GMS withholds a group that it cannot read. Our keys stay, and we ask until it can. */
static void remind_of_withheld(subscriber *s)
{
    const int64_t now = clock_microseconds();
    if (s->withheld_count == 0) {
        s->reminders = 0;
        s->next_reminder = 0;
    } else if (now >= s->next_reminder) {
        if (s->next_reminder && !s->ask_again)
            s->ask_again = now;
        s->next_reminder = now + back_off(FIRST_REMINDER + s->reminders++, REMINDER_WAIT_MAX);
    }
}

/* A refresh brings the whole state again. */
void subscriber_tend(subscriber *s)
{
    remind_of_withheld(s);
    if (s->ask_again && s->ask_again <= clock_microseconds() && !s->link.dialog.outgoing) {
        s->ask_again = 0;
        if (s->link.established && !s->link.failed)
            s->link.next_request = 0;
    }
    link_tend(&s->link);
    if (s->is_no_member && s->link.waiting_count == 0) /* earlier NOTIFYs must not undo it */
        deliver_absence(s);
}

void subscriber_leave(subscriber *s)
{
    mcx_error ignored;
    if (s->link.established && !s->link.dialog.outgoing && !flow_has_broken(&s->link.dialog.flow))
        (void)send_subscribe(s, 0, NULL, &ignored);
    link_close(&s->link);
}
