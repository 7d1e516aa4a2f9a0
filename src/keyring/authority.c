#include "keyring/authority.h"

#include "identity/host.h"

static size_t larger(size_t a, size_t b)
{
    return a > b ? a : b;
}

bool authority_is_home(const mcx_keyring *ring, const char *kms_uri)
{
    for (size_t i = 0; i < ring->known.key_sets.count; i++) {
        const key_set *const keys = table_at(&ring->known.key_sets, i);
        if (text_equal(keys->home->scheme.kms_uri, kms_uri))
            return true;
    }
    return false;
}

static bool entry_is_home(const mcx_keyring *ring, const authority *entry)
{
    return !entry->kms_uri || authority_is_home(ring, entry->kms_uri);
}

static bool entry_is_under(const mcx_keyring *ring, const authority *entry, const char *kms_uri)
{
    return entry->kms_uri ? text_equal(entry->kms_uri, kms_uri) : authority_is_home(ring, kms_uri);
}

/* A claim is how closely a domain's known names cover a host, as host_coverage() counts. */

static size_t listed_claim(const domain *kms, span host)
{
    size_t best = 0;
    for (size_t i = 0; kms && i < kms->served.count; i++)
        best = larger(best, host_coverage(host_of(kms->served.items[i]), host));
    return best;
}

static bool list_excludes(const domain *kms, span host)
{
    return kms && kms->served.count > 0 && listed_claim(kms, host) == 0;
}

/* "kms.county.example" is taken to serve "county.example", whether or not it lists that. */
static size_t implied_claim(const char *kms_uri, span host)
{
    const span parent = host_parent(host_of(kms_uri));
    return host_parent(parent).size > 0 ? host_coverage(parent, host) : 0;
}

/* Against the partner `rival`. Where both KMSs lie under one name, that name implies nothing. */
static size_t home_claim(const mcx_keyring *ring, const char *rival, span host)
{
    size_t best = 0;
    for (size_t i = 0; i < ring->known.key_sets.count; i++) {
        const key_set *const keys = table_at(&ring->known.key_sets, i);
        const size_t implied = implied_claim(keys->home->scheme.kms_uri, host);
        best = larger(best, implied == implied_claim(rival, host) ? 0 : implied);
        best = larger(best, host_coverage(host_of(keys->uri), host));
        best = larger(best, listed_claim(keys->home, host));
    }
    for (size_t i = 0; i < ring->authorities.count; i++) {
        const authority *const entry = table_at(&ring->authorities, i);
        if (entry_is_home(ring, entry))
            best = larger(best, host_coverage(host_of(entry->uri), host));
    }
    return best;
}

static size_t partner_claim(const mcx_keyring *ring, const char *kms_uri, span host)
{
    size_t best =
        larger(implied_claim(kms_uri, host),
               listed_claim(table_find(&ring->known.domains, span_of_text(kms_uri)), host));
    for (size_t i = 0; i < ring->authorities.count; i++) {
        const authority *const entry = table_at(&ring->authorities, i);
        if (text_equal(entry->kms_uri, kms_uri))
            best = larger(best, host_coverage(host_of(entry->uri), host));
    }
    return best;
}

static bool is_of_our_domain(const mcx_keyring *ring, const char *uri, const char *rival)
{
    const span host = host_of(uri);
    for (size_t i = 0; i < ring->known.key_sets.count; i++)
        if (text_equal(((const key_set *)table_at(&ring->known.key_sets, i))->uri, uri))
            return true;
    const size_t ours = home_claim(ring, rival, host);
    return ours > 0 && ours >= partner_claim(ring, rival, host);
}

mcx_status authority_check_sender(const mcx_keyring *ring, const char *uri, const domain *kms,
                                  bool named, mcx_error *error)
{
    const char *const kms_uri = kms->scheme.kms_uri;
    bool is_listed = false;
    if (authority_is_home(ring, kms_uri))
        return MCX_OK;
    if (list_excludes(kms, host_of(uri)))
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s is in none of the domains that the certificate of KMS %s lists", uri,
                    kms_uri);
    for (size_t i = 0; i < ring->authorities.count; i++) {
        const authority *const entry = table_at(&ring->authorities, i);
        if (!text_equal(entry->uri, uri))
            continue;
        is_listed = true;
        named |= text_equal(entry->kms_uri, kms_uri);
    }
    if (named || (!is_listed && !is_of_our_domain(ring, uri, kms_uri)))
        return MCX_OK;
    return FAIL(
        error, MCX_E_UNTRUSTED,
        "%s of KMS %s is not trusted: %s, and a partner's KMS speaks for such a URI only if "
        "that KMS is named",
        uri, kms_uri,
        is_listed ? "that sender is trusted under another KMS" : "that URI is of our domain");
}

static const authority *find_gms(const mcx_keyring *ring, const char *uri, const char *kms_uri)
{
    for (size_t i = 0; kms_uri && i < ring->authorities.count; i++) {
        const authority *const entry = table_at(&ring->authorities, i);
        if (entry->role == MCX_ROLE_GMS && text_equal(entry->uri, uri) &&
            entry_is_under(ring, entry, kms_uri))
            return entry;
    }
    return NULL;
}

/* What the trusted GMSs of other domains than `kms_uri` have to say about a group. */
typedef struct {
    bool has_home_gms;
    bool is_given_away; /* one of them is trusted for it by name */
    size_t claim;       /* the best of the partners' */
} rivals;

static rivals rivals_for(const mcx_keyring *ring, const char *kms_uri, const char *group)
{
    rivals found = {0};
    for (size_t i = 0; i < ring->authorities.count; i++) {
        const authority *const entry = table_at(&ring->authorities, i);
        if (entry->role != MCX_ROLE_GMS || entry_is_under(ring, entry, kms_uri))
            continue;
        found.is_given_away |= text_set_has(&entry->groups, group);
        if (entry_is_home(ring, entry))
            found.has_home_gms = true;
        else
            found.claim = larger(found.claim, partner_claim(ring, entry->kms_uri, host_of(group)));
    }
    return found;
}

/* A radio that trusts no GMS of its own domain has no groups of that domain to defend: another
 * domain hosts them. */
static group_right right_of(const mcx_keyring *ring, const authority *gms, const char *kms_uri,
                            const char *group, bool we_are_a_gms)
{
    const span host = host_of(group);
    if (gms->groups.count > 0)
        return text_set_has(&gms->groups, group) ? RIGHT_FULL : RIGHT_NONE;
    if (authority_is_home(ring, kms_uri))
        return RIGHT_FULL;
    const rivals others = rivals_for(ring, kms_uri, group);
    const size_t theirs = partner_claim(ring, kms_uri, host);
    const size_t ours = home_claim(ring, kms_uri, host);
    /* The GMS itself lives under the name that gives us our claim, so two domains share that. */
    const bool host_is_shared = host_coverage(host_of(gms->uri), host) >= ours;
    const bool is_ours = (we_are_a_gms || others.has_home_gms) && ours >= theirs && !host_is_shared;
    if (is_ours || others.is_given_away || others.claim > theirs ||
        list_excludes(table_find(&ring->known.domains, span_of_text(kms_uri)), host))
        return RIGHT_NONE;
    if (theirs > ours && theirs > others.claim)
        return RIGHT_OWN_HOST;
    return theirs > 0 && host_is_shared ? RIGHT_SHARED_HOST : RIGHT_UNCLAIMED;
}

group_right authority_of_sender(const mcx_keyring *ring, const key *k, const char *group)
{
    if (k->flags & KEY_INITIATOR)
        return RIGHT_FULL;
    const authority *const gms = find_gms(ring, k->peer, k->peer_kms);
    return gms ? right_of(ring, gms, k->peer_kms, group, false) : RIGHT_NONE;
}

const text_set *authority_limit(const mcx_keyring *ring, const key *k)
{
    const authority *const gms = find_gms(ring, k->peer, k->peer_kms);
    return gms && gms->groups.count > 0 ? &gms->groups : NULL;
}

mcx_status mcx_keyring_check_partner_group(const mcx_keyring *ring, const char *gms_uri,
                                           const char *kms_uri, const char *group, mcx_error *error)
{
    char uri[MCX_URI_MAX + 1];
    TRY(mcx_uri_check(gms_uri, "the GMS's URI", error));
    TRY(mcx_uri_check(kms_uri, "the KMS URI", error));
    TRY(mcx_uri_check(group, "the group ID", error));
    const authority unlisted = {.uri = memcpy(uri, gms_uri, strlen(gms_uri) + 1)};
    const authority *const gms = find_gms(ring, gms_uri, kms_uri);
    if (right_of(ring, gms ? gms : &unlisted, kms_uri, group, true) == RIGHT_NONE)
        return FAIL(error, MCX_E_UNTRUSTED,
                    "%s of KMS %s may not key %s: that group is of another domain, or not among "
                    "those that the GMS is trusted for",
                    gms_uri, kms_uri, group);
    return MCX_OK;
}
