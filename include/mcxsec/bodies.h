/* The XML bodies that travel with keys in SIP and HTTP (TS 24.379, TS 24.481, RFC 5875), in clear:
 * protect one after writing it, and unprotect one before reading it (xml.h). The limits are those
 * of xml.h. These calls are absent from a build without XML. */
#ifndef MCXSEC_BODIES_H
#define MCXSEC_BODIES_H

#include <mcxsec/key.h>

MCX_BEGIN_DECLARATIONS

/* Later releases may add values. Each names the fields of mcx_body_contents that it uses. */
typedef enum {
    MCX_BODY_OTHER = 0,
    MCX_BODY_INFO,           /* mcptt-info: access_token, client_id, multiple_devices */
    MCX_BODY_SETTINGS,       /* poc-settings: client_id */
    MCX_BODY_RESOURCE_LIST,  /* what a SUBSCRIBE asks for: entries, without keys */
    MCX_BODY_GROUP_KEYS,     /* xcap-diff, or a GKTP document: entries, xcap_root */
    MCX_BODY_MUSIK_USAGE,    /* MBMS usage information: groups; none for the default MuSiK */
    MCX_BODY_REGROUP_CHECK,  /* GMOP: temporary_group, requestor, groups (the constituents) */
    MCX_BODY_REGROUP_NOTICE, /* GMOP: the same */
} mcx_body_kind;

/* A Group Key Transport Payload. Only the I_MESSAGE is signed; the rest are hints. */
typedef struct {
    const char *id;
    mcx_key_type type;           /* MCX_GMK or MCX_MKFC */
    const char *temporary_group; /* NULL unless it keys a group that this one is regrouped into */
    mcx_time activates;          /* 0 if not stated */
    const uint8_t *message;
    size_t message_size;
} mcx_gktp;

typedef enum {
    MCX_XCAP_PRESENT = 0,
    MCX_XCAP_ABSENT,  /* there is no such document, or none that the reader may see */
    MCX_XCAP_WITHHELD /* it exists, but was not sent */
} mcx_xcap_entry_state;

/* One XCAP resource. In writing, a NULL selector stands for that of the group's keys. */
typedef struct {
    const char *selector; /* NULL in a bare GKTP document */
    const char *group;    /* NULL if the selector names no group's keys */
    mcx_xcap_entry_state state;
    const mcx_gktp *keys; /* in writing, those of one temporary group must be together */
    size_t key_count;
} mcx_xcap_entry;

/* Whatever the body lacks is NULL or zero. */
typedef struct {
    size_t size;
    mcx_body_kind kind;
    bool encrypted; /* in reading: some items are still encrypted, and were left out */
    bool multiple_devices;
    const char *access_token;
    const char *client_id;
    const char *xcap_root;
    const mcx_xcap_entry *entries;
    size_t entry_count;
    const char *const *groups;
    size_t group_count;
    const char *temporary_group;
    const char *requestor;
} mcx_body_contents;

/* Tells the kind by the root element. The info bodies of MCVideo and MCData are read as that of
 * MCPTT. Unknown elements are skipped. */
MCX_API MCX_CHECKED mcx_status mcx_body_contents_read(const uint8_t *body, size_t size,
                                                      mcx_body_contents **contents,
                                                      mcx_error *error);

/* Wipes and releases what mcx_body_contents_read() gave. */
MCX_API void mcx_body_contents_free(mcx_body_contents *contents);

MCX_API MCX_CHECKED mcx_status mcx_body_contents_write(const mcx_body_contents *contents,
                                                       mcx_buffer *body, mcx_error *error);

MCX_END_DECLARATIONS

#endif
