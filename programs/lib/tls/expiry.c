#include "lib/tls/expiry.h"

#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <time.h>

#define NEVER INT64_MAX
#define INTERMEDIATES_MAX 8

typedef struct {
    STACK_OF(X509) * issuers;
    X509_STORE *const *stores;
    size_t store_count;
    X509_STORE *system; /* NULL if it cannot be read */
    X509 *path[1 + INTERMEDIATES_MAX];
} path_search;

/* No client accepts a date that cannot be read, so such a certificate counts as long expired. */
static mcx_time expiry_of(const X509 *certificate)
{
    struct tm end;
    return ASN1_TIME_to_tm(X509_get0_notAfter(certificate), &end) == 1 ? timegm(&end) : 1;
}

static bool is_root(X509 *certificate)
{
    return X509_self_signed(certificate, 0) == 1;
}

static bool store_has_root_of(X509_STORE *store, X509 *certificate)
{
    X509_STORE_CTX *const lookup = store ? X509_STORE_CTX_new() : NULL;
    X509 *issuer = NULL;
    const bool found = lookup && X509_STORE_CTX_init(lookup, store, certificate, NULL) == 1 &&
                       X509_STORE_CTX_get1_issuer(&issuer, lookup, certificate) == 1 &&
                       is_root(issuer);
    X509_free(issuer);
    X509_STORE_CTX_free(lookup);
    return found;
}

static bool is_issued_by_root(const path_search *search, X509 *certificate)
{
    for (int i = 0; i < sk_X509_num(search->issuers); i++) {
        X509 *const each = sk_X509_value(search->issuers, i);
        if (is_root(each) && X509_check_issued(each, certificate) == X509_V_OK)
            return true;
    }
    for (size_t i = 0; i < search->store_count; i++)
        if (store_has_root_of(search->stores[i], certificate))
            return true;
    return store_has_root_of(search->system, certificate);
}

static bool is_on_path(const path_search *search, size_t depth, const X509 *certificate)
{
    for (size_t i = 0; i <= depth; i++)
        if (X509_cmp(search->path[i], certificate) == 0)
            return true;
    return false;
}

/* The expiry of the best path from the certificate at that depth upwards. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than INTERMEDIATES_MAX */
static mcx_time path_expiry(path_search *search, size_t depth)
{
    X509 *const certificate = search->path[depth];
    const mcx_time own = expiry_of(certificate);
    mcx_time above = INT64_MIN;
    if (depth == INTERMEDIATES_MAX || is_issued_by_root(search, certificate))
        return own;
    for (int i = 0; i < sk_X509_num(search->issuers); i++) {
        X509 *const each = sk_X509_value(search->issuers, i);
        if (is_on_path(search, depth, each) || X509_check_issued(each, certificate) != X509_V_OK)
            continue;
        search->path[depth + 1] = each;
        const mcx_time expiry = path_expiry(search, depth + 1);
        above = expiry > above ? expiry : above;
    }
    if (above == INT64_MIN)
        return depth <= 1 ? own : NEVER;
    return own < above ? own : above;
}

static bool outlasts_an_issuer(const tls_identity *identity)
{
    for (int i = 0; i < sk_X509_num(identity->issuers); i++)
        if (expiry_of(sk_X509_value(identity->issuers, i)) < identity->expiry)
            return true;
    return false;
}

mcx_time tls_chain_expiry(const tls_identity *identity, X509_STORE *const *stores, size_t count)
{
    tls_trust system;
    mcx_error ignored;
    if (!outlasts_an_issuer(identity)) /* which spares reading the system's authorities */
        return identity->expiry;
    const bool has_system = pem_read_trust(NULL, &system, &ignored) == MCX_OK;
    path_search search = {identity->issuers,
                          stores,
                          count,
                          has_system ? system.store : NULL,
                          {identity->certificate}};
    const mcx_time expiry = path_expiry(&search, 0);
    tls_trust_release(&system);
    ERR_clear_error();
    return expiry;
}
