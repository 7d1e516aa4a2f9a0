/* What a PUBLISH (RFC 3903) or a REGISTER (RFC 3261 10) asks for, apart from its token and CSK.
 * These calls use the SIP parser, so they are not for jobs. */
#ifndef MCXSEC_SIGNALLING_BINDING_REQUEST_H
#define MCXSEC_SIGNALLING_BINDING_REQUEST_H

#include "signalling/bindings.h"

#define ACCEPTED_TYPES                                                                        \
    "multipart/mixed, " TYPE_INFO ", " TYPE_VIDEO_INFO ", " TYPE_DATA_INFO ", " TYPE_SETTINGS \
    ", " TYPE_MIKEY ", " TYPE_SIGNED ", " TYPE_SIP

typedef enum {
    AIM_BIND, /* or refresh */
    AIM_END,
    AIM_END_CONTACT, /* a radio has left its core, where the identity has other Contacts */
    AIM_END_ALL,     /* of the public identity's bindings */
    AIM_LIST         /* a REGISTER with no Contact, which changes nothing */
} request_aim;

typedef struct {
    request_aim aim;
    uint32_t seconds;
    char identity[MCX_URI_MAX + 1];
    sip_sender sender;
    sip_call radio_call; /* of a third-party REGISTER, that of the REGISTER inside it, if any */
    sip_call core_call;  /* of a third-party REGISTER itself */
    bool registers;
    bool is_third_party;
    char contact[MCX_URI_MAX + 1]; /* the radio's, in a REGISTER; may be empty */
    char instance[INSTANCE_SIZE];  /* of the radio, if its Contact states one */
    bool has_tag;
    char tag[HANDLE_SIZE]; /* empty if the request's is too long to be one of ours */
} binding_request;

/* Finds what is wrong with the request's form. `refusal` is set on failure. */
MCX_CHECKED mcx_status binding_request_check(const sip_request *request, sip_refusal *refusal,
                                             mcx_error *error);
MCX_CHECKED mcx_status binding_request_read(const sip_request *request, binding_request *asked,
                                            mcx_error *error);

/* Whether a PUBLISH has the client's service settings among its bodies. */
bool request_has_settings(const sip_request *request);

#endif
