#include "inspect/identifier_parts.h"

#include "base/calendar.h"

#include <inttypes.h>
#include <stdio.h>

#define PERIODS_AROUND 32 /* as far as one vendor's receiver looks */
#define OTHER_NAMES_MAX 64

identifier_parts parts_of(const key_set *keys)
{
    identifier_parts p = {keys->home, .period = keys->period, .uid = keys->uid,
                          .form = keys->sakke_form};
    (void)snprintf(p.uri, sizeof p.uri, "%s", keys->uri);
    return p;
}

bool parts_compute(identifier_parts *p, mcx_inspection *report)
{
    if (!p->kms || !p->uri[0])
        return p->kms && p->uid.size > 0;
    const mcx_status status =
        uid_compute(&p->kms->scheme, span_of_text(p->uri), p->period, &p->uid, NULL);
    return report_can_tell(report, status) && status == MCX_OK;
}

bool parts_at(identifier_parts *p, mcx_time time, mcx_inspection *report)
{
    return p->kms && period_at(&p->kms->scheme, time, &p->period, NULL) == MCX_OK &&
           parts_compute(p, report);
}

static char lower(char c)
{
    return (char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

static char upper(char c)
{
    return (char)(c >= 'a' && c <= 'z' ? c - 'a' + 'A' : c);
}

static void change_case(char *text, size_t length, char (*change)(char))
{
    for (size_t i = 0; i < length; i++)
        text[i] = change(text[i]);
}

identifier parts_identifier(const identifier_parts *p)
{
    const span uri = span_of_text(p->uri);
    identifier id = {0};
    if (p->form <= MCX_FORM_RAW)
        return p->uid;
    if (p->kms->scheme.format != MCX_ID_HASHED)
        return id;
    if (p->form <= FORM_UPPER_HEX) {
        id = uid_in_form(&p->uid, p->form == FORM_UPPER_HEX ? MCX_FORM_HEX : (mcx_id_form)p->form);
        change_case((char *)id.octets, p->form == FORM_UPPER_HEX ? id.size : 0, upper);
    } else if (p->form == FORM_PLAIN_URI && uri.size <= sizeof id.octets) {
        memcpy(id.octets, uri.data, uri.size);
        id.size = uri.size;
    }
    return id;
}

const char *parts_name(const identifier_parts *p)
{
    return p->uri[0] ? p->uri : HIDDEN_PARTY;
}

const char *form_name(uint32_t form)
{
    static const char *const names[FORMS] = {"the raw UID",
                                             "the raw UID",
                                             "the UID in lower-case hex",
                                             "the UID in base64",
                                             "the UID in upper-case hex",
                                             "the URI itself"};
    return names[form];
}

/* Without its angle brackets, its scheme and a closing slash. */
static span core_of(const char *uri)
{
    static const char *const prefixes[] = {"<", "sip:", "sips:", "tel:", "http://", "https://"};
    span core = span_of_text(uri);
    for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
        const size_t size = strlen(prefixes[i]);
        if (core.size > size && span_is((span){core.data, size}, prefixes[i]))
            core = (span){core.data + size, core.size - size};
    }
    if (core.size > 1 && strchr(">/", core.data[core.size - 1]))
        core.size--;
    return core;
}

static bool same_but_for_case(span a, span b)
{
    bool same = a.size == b.size;
    for (size_t i = 0; same && i < a.size; i++)
        same = lower((char)a.data[i]) == lower((char)b.data[i]);
    return same;
}

const char *spelling_difference(const char *a, const char *b)
{
    if (text_equal(a, b) || !same_but_for_case(core_of(a), core_of(b)))
        return NULL;
    return same_but_for_case(span_of_text(a), span_of_text(b)) ? "letter case"
           : (*a == '<') != (*b == '<')                        ? "angle brackets"
           : span_equal(core_of(a), core_of(b))                ? "scheme"
                                                               : "scheme and letter case";
}

/* A search on its way. Each try_ function returns whether `guess` fits. */
typedef struct {
    const identifier_search *search;
    const identifier_parts *expected;
    identifier_parts *guess;
} hunt;

/* A KMS that issues keys for another form does so along with any other mistake. */
static bool try_guess(const hunt *h, uint32_t last_form)
{
    const identifier_search *const search = h->search;
    if (!search->by_identifier)
        return search->fits(search->context, h->guess);
    for (h->guess->form = MCX_FORM_RAW; h->guess->form <= last_form; h->guess->form++)
        if (parts_identifier(h->guess).size > 0 && search->fits(search->context, h->guess))
            return true;
    return false;
}

static bool try_changed(const hunt *h)
{
    return parts_compute(h->guess, h->search->report) && try_guess(h, MCX_FORM_BASE64);
}

static bool try_period(const hunt *h, uint64_t period)
{
    *h->guess = *h->expected;
    h->guess->period = period;
    return period != h->expected->period && try_changed(h);
}

static uint64_t period_from_1970(const identifier_search *search, const domain *kms)
{
    return kms->scheme.period && search->sent > 0 ? (uint64_t)search->sent / kms->scheme.period
                                                  : UINT64_MAX;
}

static bool try_periods(const hunt *h, uint64_t nearest, uint64_t farthest)
{
    const uint64_t period = h->expected->period;
    for (uint64_t step = nearest; step <= farthest; step++)
        if ((step <= period && try_period(h, period - step)) || try_period(h, period + step))
            return true;
    return false;
}

static bool try_uri(const hunt *h, const char *prefix, span text, const char *suffix)
{
    *h->guess = *h->expected;
    (void)snprintf(h->guess->uri, sizeof h->guess->uri, "%s%.*s%s", prefix, (int)text.size,
                   (const char *)text.data, suffix);
    return !text_equal(h->guess->uri, h->expected->uri) && try_changed(h);
}

static bool try_case(const hunt *h, size_t start, size_t end, char (*change)(char))
{
    char uri[sizeof h->expected->uri];
    memcpy(uri, h->expected->uri, sizeof uri);
    change_case(uri + start, end - start, change);
    return try_uri(h, "", span_of_text(uri), "");
}

static bool try_spellings(const hunt *h)
{
    static const char *const schemes[] = {"", "sip:", "sips:", "tel:", "SIP:"};
    const char *const uri = h->expected->uri;
    const span core = core_of(uri);
    const size_t user = (size_t)((const char *)core.data - uri);
    const size_t host = strcspn(uri, "@");
    const size_t end = strlen(uri);
    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (try_uri(h, schemes[i], core, ""))
            return true;
    return try_uri(h, "<", span_of_text(uri), ">") || try_case(h, 0, end, lower) ||
           try_case(h, host, end, lower) || try_case(h, user, user + 1, upper) ||
           try_case(h, host, end, upper) || try_case(h, user, end, upper) ||
           try_case(h, 0, end, upper);
}

static bool try_names(const hunt *h)
{
    const char *name;
    for (size_t age = 0;
         age < OTHER_NAMES_MAX && (name = inspector_name(h->search->inspector, age)); age++)
        if ((h->search->by_identifier || spelling_difference(name, h->expected->uri)) &&
            try_uri(h, "", span_of_text(name), ""))
            return true;
    return false;
}

/* Another KMS's keys, first with that KMS's UID for the user, then with the expected one. */
static bool try_domains(const hunt *h)
{
    const table *const domains = &h->search->inspector->ring->known.domains;
    for (size_t i = 0; i < domains->count && i < OTHER_NAMES_MAX; i++) {
        *h->guess = *h->expected;
        h->guess->kms = table_at(domains, i);
        if (h->guess->kms == h->expected->kms)
            continue;
        if (parts_at(h->guess, h->search->sent, h->search->report) && try_guess(h, MCX_FORM_BASE64))
            return true;
        h->guess->uid = h->expected->uid;
        if (h->search->by_identifier && h->guess->uri[0] && h->guess->uid.size == UID_SIZE &&
            try_guess(h, MCX_FORM_BASE64))
            return true;
    }
    return false;
}

bool identifier_guess(const identifier_search *search, const identifier_parts *expected,
                      identifier_parts *found)
{
    const hunt h = {search, expected, found};
    *found = *expected;
    if (expected->kms && search->by_identifier && try_guess(&h, FORMS - 1))
        return true;
    if (try_domains(&h))
        return true;
    return expected->kms && expected->uri[0] &&
           (try_periods(&h, 1, 1) || try_spellings(&h) ||
            try_period(&h, period_from_1970(search, expected->kms)) || try_period(&h, 0) ||
            try_names(&h) || try_periods(&h, 2, PERIODS_AROUND));
}

static void explain_period(const identifier_search *search, const char *what,
                           const identifier_parts *expected, const identifier_parts *found)
{
    const bool from_1970 = found->period == period_from_1970(search, found->kms);
    report_fault(
        search->report, CAUSE_KEY_PERIOD,
        SAY("%s for key period %" PRIu64 ", %s %s, but the timestamp lies in period %" PRIu64, what,
            found->period, from_1970 ? "as if periods were counted from" : "which starts at",
            from_1970 ? "1970 and not 1900"
                      : time_text(period_start(&found->kms->scheme, found->period)).text,
            expected->period));
}

void identifier_explain(const identifier_search *search, const char *what,
                        const identifier_parts *expected, const identifier_parts *found)
{
    mcx_inspection *const report = search->report;
    const char *const difference = spelling_difference(expected->uri, found->uri);
    if (found->kms != expected->kms)
        report_fault(
            report, CAUSE_WRONG_KMS,
            SAY("%s under KMS %s, not %s", what, found->kms->scheme.kms_uri,
                expected->kms ? expected->kms->scheme.kms_uri : "the one that the message names"));
    else if (difference)
        report_fault(report, CAUSE_URI_SPELLING,
                     SAY("%s for %s, which differs from %s by %s", what, found->uri, expected->uri,
                         difference));
    else if (!text_equal(expected->uri, found->uri))
        report_fault(report, CAUSE_WRONG_IDENTITY,
                     SAY("%s for %s, not for %s", what, found->uri, parts_name(expected)));
    else if (found->period != expected->period)
        explain_period(search, what, expected, found);
    else
        report_fault(report, CAUSE_IDENTIFIER_FORM,
                     SAY("%s with %s as the identifier, not %s", what, form_name(found->form),
                         form_name(expected->form)));
}
