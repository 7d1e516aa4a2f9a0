/* Deciding a PUBLISH (RFC 3903 6). One with a token makes a binding. One with only the client's
 * settings is the call server's concern, so only its entity tag is kept, in the client's binding.
 */
#include "lib/base/random_name.h"
#include "signalling/admission.h"

#include <string.h>

static mcx_status refuse_tag(const decision *d)
{
    return decision_refuse(d, REFUSAL(412), "the entity tag is unknown, or its time is over");
}

/* The index of the settings that the request's tag names, or SETTINGS_MAX. */
static size_t find_settings(const decision *d, const binding *b)
{
    size_t i = 0;
    while (i < SETTINGS_MAX && (b->settings[i].expires <= d->home->now ||
                                strcmp(b->settings[i].tag, d->asked->tag) != 0))
        i++;
    return i;
}

static size_t first_settings_to_end(const binding *b)
{
    size_t first = 0;
    for (size_t i = 1; i < SETTINGS_MAX; i++)
        if (b->settings[i].expires < b->settings[first].expires)
            first = i;
    return first;
}

static mcx_time room_for_settings_at(const binding *b)
{
    return b->settings[first_settings_to_end(b)].expires;
}

static mcx_status store_settings(decision *d, size_t index)
{
    settings_publication *const settings = &d->named.settings[index];
    *settings = (settings_publication){0};
    d->result->seconds = d->asked->seconds;
    if (d->asked->aim == AIM_BIND) {
        COPY_TEXT(settings->tag, d->result->tag);
        settings->expires = d->home->now + d->asked->seconds;
    }
    return binding_put(d->home, &d->named);
}

/* Of several devices with one public identity, any will do to keep the tag. */
static mcx_status consider_for_settings(const binding *b, void *context)
{
    decision *const d = context;
    const binding *const chosen = &d->named;
    if (b->is_damaged ? !*chosen->user
                      : sender_is_same_hop(&b->sender, &d->asked->sender) &&
                            (!*chosen->user || chosen->is_damaged ||
                             room_for_settings_at(b) < room_for_settings_at(chosen)))
        d->named = *b;
    return MCX_OK;
}

/* Settings are taken from a client that was authorised by the same way. */
static mcx_status publish_settings(decision *d)
{
    TRY(decision_each_namesake(d, SIZE_MAX, consider_for_settings));
    if (d->named.is_damaged)
        return decision_refuse_damaged(d, &d->named);
    if (*d->named.user)
        return d->asked->aim == AIM_BIND ? store_settings(d, first_settings_to_end(&d->named))
                                         : MCX_OK;
    if (!d->work->owner->loading.is_done)
        return decision_refuse(d, REFUSAL(503), "the stored bindings have yet to be read");
    return decision_refuse(d, REFUSAL_UNKNOWN, "there is no token, and no binding");
}

static mcx_status match_settings_tag(const binding *b, void *context)
{
    decision *const d = context;
    if (find_settings(d, b) < SETTINGS_MAX)
        d->named = *b;
    return MCX_OK;
}

static mcx_status modify_settings(decision *d)
{
    TRY(decision_each_namesake(d, SIZE_MAX, match_settings_tag));
    if (!*d->named.user)
        return refuse_tag(d);
    return d->applicant->is_deferred ? store_settings(d, find_settings(d, &d->named))
                                     : decision_authorise(d, false);
}

static bool is_published(const binding *b, mcx_time now)
{
    const bool is_only_registered = b->registered_until && !b->published_until;
    return *b->user && !is_only_registered &&
           (b->published_until ? b->published_until : b->expires) > now;
}

/* The time that was granted ends with the token. After 412 a client publishes anew, with a token.
 */
mcx_status publication_decide(decision *d)
{
    const mcx_time now = d->home->now;
    const bool has_token = !d->applicant->is_deferred;
    TRY(draw_name(d->result->tag, sizeof d->result->tag, d->home->error));
    if (!d->asked->has_tag)
        return has_token ? decision_authorise(d, false) : publish_settings(d);
    if (!*d->asked->tag)
        return refuse_tag(d);
    TRY(binding_get_by_handle(d->home, d->asked->tag, &d->named));
    if (!*d->named.user)
        return modify_settings(d);
    if (d->named.is_damaged)
        return has_token ? decision_authorise(d, false) : decision_refuse_damaged(d, &d->named);
    if (!is_published(&d->named, now))
        return refuse_tag(d);
    if (d->asked->aim == AIM_END)
        return decision_log_off(d, &d->named);
    if (has_token)
        return decision_authorise(d, true);
    return binding_has_lapsed(&d->named, now) ? refuse_tag(d) : decision_refresh(d);
}
