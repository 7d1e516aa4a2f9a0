/* Who a message is for and from, and how that differs from what we hold. */
#include "inspect/inquiry.h"

#include "base/calendar.h"
#include "kms/kms.h"

#include <inttypes.h>
#include <stdio.h>

#define HIDDEN_NAMES_MAX 2048 /* each costs a hash for every hidden party */
#define IDENTITIES_MAX 64

static const directory *known(const inquiry *q)
{
    return &q->inspector->ring->known;
}

bool inquiry_has_kms(const inquiry *q, const identifier_parts *p)
{
    const mcx_kms *const kms = q->inspector->options.kms;
    return kms && p->kms && text_equal(kms->scheme.kms_uri, p->kms->scheme.kms_uri);
}

static void find_kms(inquiry *q, span uri, const char *whose, party *p)
{
    const table *const domains = &known(q)->domains;
    p->kms_assumed = !uri.data || uri.data[uri.size - 1] == 0;
    q->seen |= p->kms_assumed ? MCX_DEV_KMS_URI_MISMATCH : 0;
    uri.size -= uri.data && p->kms_assumed;
    p->kms_uri = sentence_of("%.*s", (int)uri.size, uri.data ? (const char *)uri.data : "");
    p->is.kms = uri.data ? table_find(domains, uri) : NULL;
    for (size_t i = 0; !p->is.kms && !p->kms_assumed && i < domains->count; i++) {
        const domain *const kms = table_at(domains, i);
        const char *const difference = spelling_difference(p->kms_uri.text, kms->scheme.kms_uri);
        if (!difference)
            continue;
        p->is.kms = kms;
        report_fault(
            q->report, CAUSE_URI_SPELLING,
            SAY("the %s's KMS is given as %s, which differs from the certificate's %s by %s", whose,
                p->kms_uri.text, kms->scheme.kms_uri, difference));
    }
}

static void read_party(inquiry *q, const mikey_party *stated, const char *whose, party *p)
{
    span uid = stated->uid;
    p->is.form = MCX_FORM_RAW;
    find_kms(q, stated->kms_uri, whose, p);
    mcx_error failure;
    if (stated->uri.data &&
        uri_check(stated->uri, SAY("the %s's URI", whose), &failure) == MCX_OK) {
        memcpy(p->is.uri, stated->uri.data, stated->uri.size);
    } else if (stated->uri.size == UID_SIZE && !uid.data) {
        q->seen |= MCX_DEV_UID_IN_PLAIN_ROLE;
        uid = stated->uri;
    } else if (stated->uri.data) {
        report_fault(q->report, CAUSE_MALFORMED, failure.text);
    }
    parts_at(&p->is, q->sent, q->report);
    p->hidden = uid.data != NULL;
    if (p->hidden) {
        memcpy(p->is.uid.octets, uid.data, UID_SIZE);
        p->is.uid.size = UID_SIZE;
    }
}

static bool has_uid(void *uid, const identifier_parts *guess)
{
    return span_equal(identifier_span(uid), identifier_span(&guess->uid));
}

static identifier_search search_for_uid(const inquiry *q, party *p)
{
    return (identifier_search){q->inspector, q->report, q->sent, false, has_uid, &p->is.uid};
}

static bool try_name(const inquiry *q, party *p, const char *name)
{
    identifier_parts guess = p->is;
    (void)snprintf(guess.uri, sizeof guess.uri, "%s", name);
    if (!parts_compute(&guess, q->report) || !has_uid(&p->is.uid, &guess))
        return false;
    p->is = guess;
    return true;
}

static void unhide(const inquiry *q, party *p)
{
    const table *const authorities = &q->inspector->ring->authorities;
    const char *name;
    if (!p->is.kms || !p->hidden)
        return;
    for (size_t i = 0; !p->is.uri[0] && i < authorities->count; i++)
        try_name(q, p, ((const authority *)table_at(authorities, i))->uri);
    for (size_t age = 0;
         !p->is.uri[0] && age < HIDDEN_NAMES_MAX && (name = inspector_name(q->inspector, age));
         age++)
        try_name(q, p, name);
}

/* If the hidden party is `uri` with one mistake, reports that and takes it for `uri`. */
static bool blame_uid(inquiry *q, party *p, const char *whose, const char *uri)
{
    const identifier_search search = search_for_uid(q, p);
    identifier_parts expected = p->is;
    identifier_parts found;
    (void)snprintf(expected.uri, sizeof expected.uri, "%s", uri);
    if (!parts_compute(&expected, q->report) || has_uid(&p->is.uid, &expected) ||
        !identifier_guess(&search, &expected, &found))
        return false;
    identifier_explain(&search, SAY("the %s's UID was computed", whose), &expected, &found);
    memcpy(p->is.uri, expected.uri, sizeof expected.uri);
    return true;
}

/* Where the message gives the URI beside the UID, or the caller does. */
static void check_uid(inquiry *q, party *p, const char *whose, const char *uri)
{
    if (p->hidden && p->is.kms && !try_name(q, p, uri) && !blame_uid(q, p, whose, uri))
        report_fault(q->report, CAUSE_WRONG_IDENTITY,
                     SAY("the %s's UID is not that of %s", whose, uri));
}

static const key_set *find_key_set(const inquiry *q, const party *p)
{
    for (size_t i = 0; i < known(q)->key_sets.count; i++) {
        const key_set *const keys = table_at(&known(q)->key_sets, i);
        uint64_t period;
        if (p->is.kms ? keys->home != p->is.kms : !p->kms_assumed)
            continue;
        if (p->hidden ? span_equal(identifier_span(&keys->uid), identifier_span(&p->is.uid))
                      : text_equal(keys->uri, p->is.uri) &&
                            period_at(&keys->home->scheme, q->sent, &period, NULL) == MCX_OK &&
                            period == keys->period)
            return keys;
    }
    return NULL;
}

static void adopt(inquiry *q, party *p, const key_set *keys)
{
    uint64_t period;
    q->ours = keys;
    q->for_home =
        table_find(&q->inspector->home->known.key_sets, identifier_span(&keys->uid)) != NULL;
    if (period_at(&keys->home->scheme, q->sent, &period, NULL) == MCX_OK && period != keys->period)
        q->seen |= MCX_DEV_PERIOD_MISMATCH;
    const identifier_parts stated = p->is;
    p->is = parts_of(keys);
    if (stated.uri[0])
        memcpy(p->is.uri, stated.uri, sizeof stated.uri);
}

static void miss(inquiry *q, cause_id cause, const char *text)
{
    q->near_miss = true;
    q->miss_cause = cause;
    q->miss = sentence_of("%s", text);
}

static void compare_with_identity(inquiry *q, const key_set *keys)
{
    party *const p = &q->addressee;
    const char *const difference = spelling_difference(p->is.uri, keys->uri);
    if (!p->is.uri[0] && p->is.kms && !try_name(q, p, keys->uri) &&
        blame_uid(q, p, "addressee", keys->uri)) {
        miss(q, CAUSES, "");
        return;
    }
    if (difference)
        miss(q, CAUSE_URI_SPELLING,
             SAY("the message is for %s, which differs from our %s by %s", p->is.uri, keys->uri,
                 difference));
    else if (text_equal(p->is.uri, keys->uri) && (p->is.kms == keys->home || p->kms_assumed))
        miss(q, CAUSE_NO_KEY_SET,
             SAY("the message is dated %s, in key period %" PRIu64
                 ", but the key set of %s is for period %" PRIu64,
                 time_text(q->sent).text, p->is.period, keys->uri, keys->period));
    else if (text_equal(p->is.uri, keys->uri))
        miss(q, CAUSE_WRONG_KMS,
             SAY("the message is for %s of KMS %s, but our key set is from KMS %s", keys->uri,
                 p->kms_uri.text, keys->home->scheme.kms_uri));
}

static void check_certificate(inquiry *q, const party *p)
{
    mcx_error failure;
    if (p->is.kms && domain_check(p->is.kms, q->sent, &failure) != MCX_OK)
        report_fault(q->report, CAUSE_BAD_CERTIFICATE, failure.text);
}

static void report_party(inquiry *q, const char *whose, const party *p)
{
    report_check(q->report, whose, p->is.uri[0] ? MCX_GRADE_GOOD : MCX_GRADE_NOTE,
                 SAY("%s%s of KMS %s", p->is.uri[0] ? p->is.uri : "a hidden user",
                     p->is.uri[0] && p->hidden ? ", hidden," : "",
                     p->is.kms            ? p->is.kms->scheme.kms_uri
                     : p->kms_uri.text[0] ? p->kms_uri.text
                                          : "(not named)"));
    show_uid(q, whose, p);
}

void inquire_addressee(inquiry *q)
{
    party *const p = &q->addressee;
    const table *const key_sets = &known(q)->key_sets;
    read_party(q, &q->message->initiator, "sender", &q->sender);
    read_party(q, &q->message->responder, "addressee", p);
    const key_set *keys = find_key_set(q, p);
    if (keys) {
        adopt(q, p, keys);
    } else if (q->message->to_self.data.data && (keys = find_key_set(q, &q->sender))) {
        q->to_self = true;
        adopt(q, &q->sender, keys);
    }
    if (p->is.uri[0])
        check_uid(q, p, "addressee", SAY("%s", p->is.uri));
    unhide(q, p);
    for (size_t i = key_sets->count;
         !keys && !q->near_miss && i > 0 && i + IDENTITIES_MAX > key_sets->count; i--)
        compare_with_identity(q, table_at(key_sets, i - 1));
    if (p->is.kms != q->sender.is.kms)
        check_certificate(q, p);
    report_party(q, "addressee", p);
}

static void check_claim(inquiry *q, const char *claimed)
{
    party *const p = &q->sender;
    const char *const difference = spelling_difference(p->is.uri, claimed);
    if (!p->is.uri[0])
        check_uid(q, p, "sender", claimed);
    else if (difference)
        report_fault(q->report, CAUSE_URI_SPELLING,
                     SAY("the message is from %s, which differs from %s by %s", p->is.uri, claimed,
                         difference));
    else if (!text_equal(p->is.uri, claimed))
        report_fault(q->report, CAUSE_WRONG_IDENTITY,
                     SAY("the message is from %s, not from %s", p->is.uri, claimed));
}

void inquire_sender(inquiry *q)
{
    party *const p = &q->sender;
    const table *const authorities = &q->inspector->ring->authorities;
    const identifier stated = p->is.uid;
    if (!p->is.kms && p->kms_assumed)
        p->is.kms = q->addressee.is.kms;
    /* The sender's key period is that of the timestamp, unless ours is not. */
    parts_at(&p->is,
             q->seen & MCX_DEV_PERIOD_MISMATCH
                 ? period_start(&q->ours->home->scheme, q->ours->period)
                 : q->sent,
             q->report);
    if (p->hidden)
        p->is.uid = stated;
    if (p->is.uri[0])
        check_uid(q, p, "sender", SAY("%s", p->is.uri));
    if (q->options.from)
        check_claim(q, q->options.from);
    unhide(q, p);
    for (size_t i = 0; p->hidden && !p->is.uri[0] && i < authorities->count && i < IDENTITIES_MAX;
         i++)
        blame_uid(q, p, "sender", ((const authority *)table_at(authorities, i))->uri);
    if (q->options.from_kms_uri && !text_equal(q->options.from_kms_uri, p->kms_uri.text))
        report_fault(
            q->report, CAUSE_WRONG_KMS,
            SAY("the sender is of KMS %s, not of %s", p->kms_uri.text, q->options.from_kms_uri));
    check_certificate(q, p);
    report_party(q, "sender", p);
}

static void explain_distrust(inquiry *q, const key_traits *kind)
{
    const identifier_parts *const sender = &q->sender.is;
    const table *const authorities = &q->inspector->ring->authorities;
    const char *const role = kind->sender == MCX_ROLE_GMS ? "GMS" : "server";
    for (size_t i = 0; i < authorities->count; i++) {
        const authority *const entry = table_at(authorities, i);
        const char *const difference = spelling_difference(sender->uri, entry->uri);
        if (entry->role == kind->sender && difference) {
            report_fault(q->report, CAUSE_URI_SPELLING,
                         SAY("the message is from %s, which differs from the trusted %s %s by %s",
                             sender->uri, role, entry->uri, difference));
            return;
        }
    }
    report_finding(q->report, MCX_GRADE_FAULT,
                   kind->sender == MCX_ROLE_GMS ? CAUSE_UNTRUSTED_GMS : CAUSE_UNTRUSTED_SERVER,
                   sender->uri[0] ? sender->uri : NULL,
                   SAY("%s of KMS %s is not trusted as a %s",
                       sender->uri[0] ? sender->uri : "the hidden sender",
                       sender->kms->scheme.kms_uri, role));
}

/* Whom another party trusts, we cannot know. */
void inquire_authority(inquiry *q)
{
    const key_traits *const kind = traits_of(type_of(q->message->csb_id));
    const identifier_parts *const sender = &q->sender.is;
    if (!q->for_home || !sender->kms)
        return;
    const authority *const entry =
        keyring_authority(q->inspector->ring, kind->sender ? kind->sender : MCX_ROLE_SERVER,
                          sender->uri, sender->kms, q->ours->home);
    q->limits.allow |= entry ? entry->allow : 0;
    if (!kind->sender && !sender->uri[0])
        report_finding(q->report, MCX_GRADE_NOTE, CAUSE_HIDDEN_PARTY, NULL,
                       "the sender is hidden, and a receiver must know who it is");
    if (!kind->sender)
        return;
    report_check(q->report, "authority", entry ? MCX_GRADE_GOOD : MCX_GRADE_FAULT,
                 SAY("the sender is %strusted to send a %s", entry ? "" : "not ", kind->title));
    if (!entry)
        explain_distrust(q, kind);
}
