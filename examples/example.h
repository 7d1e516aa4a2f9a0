/* What the examples share: stopping at the first error, and setting a party up. */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <mcxsec/mcxsec.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

static mcx_error error;

static inline void expect(bool holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "failed: %s\n", what);
        exit(EXIT_FAILURE);
    }
}

static inline void check(mcx_status status)
{
    expect(status == MCX_OK, error.text);
}

static inline mcx_kms *make_kms(const char *uri)
{
    mcx_kms_options options = MCX_INIT(mcx_kms_options);
    mcx_kms *kms;
    options.uri = uri;
    check(mcx_kms_create(&options, &kms, &error));
    return kms;
}

/* In real life the documents come from the KMS over HTTPS. */
static inline void trust_domain(mcx_keyring *ring, const mcx_kms *kms, mcx_time now)
{
    mcx_buffer certificate;
    check(mcx_kms_write_certificate(kms, now, &certificate, &error));
    check(mcx_keyring_import(ring, certificate.data, certificate.size, NULL, &error));
    mcx_buffer_free(&certificate);
}

static inline mcx_keyring *make_party(const mcx_kms *kms, const char *uri, mcx_time now)
{
    mcx_keyring *ring;
    mcx_buffer keys;
    check(mcx_keyring_new(&ring, &error));
    trust_domain(ring, kms, now);
    check(mcx_kms_write_key_sets(kms, uri, 1, now, &keys, &error));
    check(mcx_keyring_import(ring, keys.data, keys.size, NULL, &error));
    mcx_buffer_free(&keys);
    return ring;
}

static inline void trust(mcx_keyring *ring, mcx_role role, const char *uri, const char *kms_uri)
{
    const mcx_trust sender = {.size = sizeof sender, .role = role, .uri = uri, .kms_uri = kms_uri};
    check(mcx_keyring_trust(ring, &sender, &error));
}

/* Carries a delivery's first message to its recipient, as SIP would, and frees the delivery. */
static inline void carry(mcx_delivery *delivery, mcx_keyring *to,
                         const mcx_receive_options *options, mcx_time now)
{
    mcx_buffer message;
    uint32_t key_id;
    check(mcx_delivery_seal(delivery, 0, 1, &message, &error));
    check(mcx_keyring_receive(to, message.data, message.size, options, now, &key_id, &error));
    mcx_buffer_free(&message);
    mcx_delivery_free(delivery);
}

#endif
