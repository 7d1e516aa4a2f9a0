/* All that goes into an ECCSI or SAKKE identifier, and the ways in which senders get it wrong. A
 * diagnosis tries each wrong way until one fits. */
#ifndef MCXSEC_INSPECT_IDENTIFIER_PARTS_H
#define MCXSEC_INSPECT_IDENTIFIER_PARTS_H

#include "inspect/inspector.h"

/* Forms that no receiver accepts. They go on from those of mcx_id_form. */
enum {
    FORM_UPPER_HEX = MCX_FORM_BASE64 + 1,
    FORM_PLAIN_URI,
    FORMS
};

typedef struct {
    const domain *kms;         /* NULL without a certificate */
    char uri[MCX_URI_MAX + 1]; /* empty while it is hidden */
    uint64_t period;
    identifier uid; /* empty while it is not known */
    uint32_t form;
} identifier_parts;

identifier_parts parts_of(const key_set *keys);

/* Sets the period to that of `time`, and both set the UID if the URI is known. False if there is no
 * such period or UID. */
bool parts_at(identifier_parts *p, mcx_time time, mcx_inspection *report);
bool parts_compute(identifier_parts *p, mcx_inspection *report);

/* The octets that ECCSI and SAKKE take; none if the form does not apply. */
identifier parts_identifier(const identifier_parts *p);
const char *parts_name(const identifier_parts *p);
const char *form_name(uint32_t form);

/* How two URIs differ, such as "letter case". NULL if they are equal, or not at all alike. */
const char *spelling_difference(const char *a, const char *b);

typedef struct {
    const mcx_inspector *inspector;
    mcx_inspection *report;
    mcx_time sent;
    bool by_identifier; /* the test takes more than the UID, so forms and other users count too */
    bool (*fits)(void *context, const identifier_parts *guess);
    void *context;
} identifier_search;

/* Tries what differs from `expected` in one respect, the likeliest first. */
bool identifier_guess(const identifier_search *search, const identifier_parts *expected,
                      identifier_parts *found);

/* Reports the difference as a fault. `what` starts the sentence, as "the signature was made". */
void identifier_explain(const identifier_search *search, const char *what,
                        const identifier_parts *expected, const identifier_parts *found);

#endif
