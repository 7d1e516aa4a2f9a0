/* The instance ID (RFC 5626 4.1) tells apart the devices that share one public identity. A device
 * registers it with the SIP core, and a key download names it in Accept-Contact (RFC 3841). */
#ifndef MCXSEC_LIB_SIP_INSTANCE_H
#define MCXSEC_LIB_SIP_INSTANCE_H

#include <sofia-sip/sip.h>
#include <stdbool.h>
#include <stdint.h>

#define INSTANCE_TAG "+sip.instance"
#define INSTANCE_SIZE 128
#define UUID_OCTETS 16
#define UUID_URN_SIZE sizeof "urn:uuid:00000000-0000-4000-8000-000000000000"

/* As a URN, with the version and variant of a random UUID (RFC 4122 4.4). */
void format_uuid(const uint8_t octets[UUID_OCTETS], char urn[UUID_URN_SIZE]);

/* The agent's instance ID. It goes in clear, and so is a hash that does not give the client ID
 * away. */
void instance_of_client(const char *client_id, char instance[UUID_URN_SIZE]);

/* Gives an empty text if `contact` is NULL, has no instance ID, or has one that could not stand
 * unescaped in a header or a URI. */
void instance_of_contact(const sip_contact_t *contact, char instance[INSTANCE_SIZE]);

/* Whether the request's Accept-Contact names any instance, and none that is `instance`. */
bool instance_is_passed_over(const sip_t *request, const char *instance);

#endif
