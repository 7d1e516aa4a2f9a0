#include "lib/sip/instance.h"

#include "lib/sip/bodies/bodies.h"

#include <openssl/sha.h>
#include <sofia-sip/msg_header.h>
#include <stdio.h>
#include <string.h>

#define OPENING "\"<"
#define CLOSING ">\""
#define PLAIN "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789:._-"

void format_uuid(const uint8_t octets[UUID_OCTETS], char urn[UUID_URN_SIZE])
{
    char hex[MCX_HEX_SIZE(UUID_OCTETS)];
    mcx_hex_encode(octets, UUID_OCTETS, hex);
    (void)snprintf(urn, UUID_URN_SIZE, "urn:uuid:%.8s-%.4s-4%.3s-%c%.3s-%.12s", hex, hex + 8,
                   hex + 13, "89ab"[octets[8] >> 6], hex + 17, hex + 20);
}

void instance_of_client(const char *client_id, char instance[UUID_URN_SIZE])
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    SHA256((const uint8_t *)client_id, strlen(client_id), digest);
    format_uuid(digest, instance);
}

void instance_of_contact(const sip_contact_t *contact, char instance[INSTANCE_SIZE])
{
    const char *const value = contact ? msg_params_find(contact->m_params, INSTANCE_TAG) : NULL;
    *instance = '\0';
    if (!value || strncmp(value, OPENING, strlen(OPENING)) != 0)
        return;
    const char *const urn = value + strlen(OPENING);
    const size_t length = strspn(urn, PLAIN);
    if (length < INSTANCE_SIZE && strcmp(urn + length, CLOSING) == 0)
        (void)snprintf(instance, INSTANCE_SIZE, "%.*s", (int)length, urn);
}

bool instance_is_passed_over(const sip_t *request, const char *instance)
{
    bool names_another = false;
    for (const sip_accept_contact_t *each = request->sip_accept_contact; each;
         each = each->cp_next) {
        const char *const named = msg_params_find(each->cp_params, INSTANCE_TAG);
        if (named && strcasestr(named, instance))
            return false;
        names_another |= named && *named;
    }
    return names_another;
}
