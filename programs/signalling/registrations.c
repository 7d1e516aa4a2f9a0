/* Deciding a REGISTER (RFC 3261 10.3), from a radio or from a SIP core in its name. A core tells of
 * every registration, also of those that carry no token because a PUBLISH will. To refuse one could
 * end it, so a core gets 200 even where its request changes nothing. */
#include "signalling/admission.h"

#include <string.h>

#define LISTED_MAX 32 /* bindings that are read for the Contact headers of one answer */

static bool is_same_call(const sip_call *stored, const sip_call *asked)
{
    return *asked->digest && strcmp(stored->digest, asked->digest) == 0;
}

/* Whether the request has the Call-ID of the binding's registration. A core may use one Call-ID for
 * all devices of an identity, so the core's counts only where the radio's is not known. */
static bool continues_registration(const binding_request *asked, const binding *b)
{
    if (!b->registered_until)
        return !b->published_until && *b->handle &&
               (strcmp(b->handle, asked->radio_call.digest) == 0 ||
                strcmp(b->handle, asked->core_call.digest) == 0);
    if (*b->radio_call.digest && *asked->radio_call.digest)
        return is_same_call(&b->radio_call, &asked->radio_call);
    return is_same_call(&b->core_call, &asked->core_call);
}

/* Step 7. A core may repeat the radio's CSeq as well as its own, so only a lower one is old. */
static bool is_out_of_order(const binding_request *asked, const binding *b)
{
    const bool has_radios_call = is_same_call(&b->radio_call, &asked->radio_call);
    if (has_radios_call && asked->radio_call.sequence != b->radio_call.sequence)
        return asked->radio_call.sequence < b->radio_call.sequence;
    if (!asked->is_third_party)
        return has_radios_call;
    return is_same_call(&b->core_call, &asked->core_call) &&
           asked->core_call.sequence < b->core_call.sequence;
}

/* Whether the request's sender may see and end that binding of its public identity. */
static bool is_senders_own(const decision *d, const binding *b)
{
    const applicant *const a = d->applicant;
    return continues_registration(d->asked, b) ||
           sender_is_same_radio(&b->sender, &d->asked->sender) ||
           (!a->is_deferred && strcmp(a->user, b->user) == 0);
}

static mcx_status match_call(const binding *b, void *context)
{
    decision *const d = context;
    if (!*d->named.user && continues_registration(d->asked, b))
        d->named = *b;
    return MCX_OK;
}

/* The handle of a binding that also has a publication is that publication's tag. */
static mcx_status find_registration(decision *d)
{
    const sip_call *const calls[] = {&d->asked->radio_call, &d->asked->core_call};
    for (size_t i = 0; i < COUNT_OF(calls) && !*d->named.user; i++) {
        binding b;
        if (!*calls[i]->digest)
            continue;
        TRY(binding_get_by_handle(d->home, calls[i]->digest, &b));
        if (b.is_damaged || (b.expires > d->home->now && continues_registration(d->asked, &b)))
            d->named = b;
    }
    return *d->named.user ? MCX_OK : decision_each_namesake(d, SIZE_MAX, match_call);
}

/* Under a new Call-ID, a radio can still remove the Contact that it registered. */
static mcx_status end_if_asked(const binding *b, void *context)
{
    const decision *const d = context;
    const bool is_meant =
        d->asked->aim == AIM_END_ALL || (*b->contact && strcmp(b->contact, d->asked->contact) == 0);
    return is_meant && is_senders_own(d, b) ? decision_log_off(d, b) : MCX_OK;
}

static mcx_status end_registration(decision *d)
{
    const bool was_named = *d->named.user && d->asked->aim != AIM_END_CONTACT;
    if (was_named)
        TRY(decision_log_off(d, &d->named));
    if (was_named && d->asked->aim == AIM_END)
        return MCX_OK;
    if (!d->applicant->is_deferred && d->asked->aim == AIM_END)
        return decision_authorise(d, false);
    return decision_each_namesake(d, SIZE_MAX, end_if_asked);
}

static mcx_status extend_if_registered(const binding *b, void *context)
{
    const decision *const d = context;
    binding extended = *b;
    if (!b->registered_until || !is_senders_own(d, b))
        return MCX_OK;
    decision_extend(d, &extended);
    changes_note_user(d->work->owner, b->user);
    return binding_put(d->home, &extended);
}

static mcx_status refresh_registration(decision *d)
{
    const binding_request *const asked = d->asked;
    if (!asked->is_third_party && !*d->named.user)
        return decision_refuse(d, REFUSAL_TOKEN, "there is no token, and no such binding");
    if (!asked->is_third_party && binding_has_lapsed(&d->named, d->home->now))
        return decision_refuse(d, REFUSAL_TOKEN, "there is no token, and the last has expired");
    if (!*asked->radio_call.digest) /* the core speaks of the whole public identity */
        TRY(decision_each_namesake(d, SIZE_MAX, extend_if_registered));
    return *d->named.user ? decision_refresh(d) : MCX_OK;
}

/* Step 8. What does not fit into the answer is left out. */
static void add_contact(outcome *o, const char *uri, int64_t seconds)
{
    const size_t used = strlen(o->contacts);
    const size_t room = sizeof o->contacts - used;
    if (*uri && seconds > 0 &&
        (size_t)snprintf(o->contacts + used, room, "Contact: <%s>;expires=%lld\r\n", uri,
                         (long long)seconds) >= room)
        o->contacts[used] = '\0';
}

static mcx_status list_contact(const binding *b, void *context)
{
    const decision *const d = context;
    const mcx_time until =
        b->registered_until < b->token_expires ? b->registered_until : b->token_expires;
    const bool is_listed = d->asked->aim == AIM_BIND && strcmp(b->contact, d->asked->contact) == 0;
    if (!is_listed && is_senders_own(d, b))
        add_contact(d->result, b->contact, until - d->home->now);
    return MCX_OK;
}

static mcx_status change_bindings(decision *d)
{
    const binding_request *const asked = d->asked;
    const bool has_token = !d->applicant->is_deferred;
    if (d->named.is_damaged && !has_token)
        return decision_refuse_damaged(d, &d->named);
    if (is_out_of_order(asked, &d->named))
        return asked->is_third_party
                   ? MCX_OK
                   : decision_refuse(d, REFUSAL(500), "the CSeq is no higher than the last");
    if (asked->aim != AIM_BIND)
        return end_registration(d);
    return has_token ? decision_authorise(d, is_same_call(&d->named.radio_call, &asked->radio_call))
                     : refresh_registration(d);
}

mcx_status registration_decide(decision *d)
{
    outcome *const o = d->result;
    if (d->asked->aim != AIM_LIST) {
        o->seconds = d->asked->seconds;
        TRY(find_registration(d));
        TRY(change_bindings(d));
    }
    if (d->asked->is_third_party || d->applicant->refusal.status)
        return MCX_OK;
    if (d->asked->aim == AIM_BIND)
        add_contact(o, d->asked->contact, o->seconds);
    return decision_each_namesake(d, LISTED_MAX, list_contact);
}
