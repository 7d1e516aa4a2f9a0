/* Explaining messages, documents and packets: what they hold, why they fail, and what to do.
 *
 * An inspector opens what a receiver would refuse, so nothing that it yields may be trusted or
 * used as a key. It works on a copy of the ring, and remembers the keys and names that it meets,
 * up to a bound. Bad input is no failure of a call: it is reported as a finding.
 *
 * All text is one line of UTF-8 without control characters. Its wording may change between
 * releases; the names of checks and of causes stay. */
#ifndef MCXSEC_INSPECT_H
#define MCXSEC_INSPECT_H

#include <mcxsec/provisioning.h>
#include <mcxsec/xml.h>

MCX_BEGIN_DECLARATIONS

typedef struct mcx_inspector mcx_inspector;
typedef struct mcx_inspection mcx_inspection;
typedef struct mcx_packet_track mcx_packet_track;

typedef struct {
    size_t size;
    const mcx_kms *kms;                       /* opens any message to its domain; may be NULL */
    const mcx_transport_keys *transport_keys; /* for signed KMS documents; may be NULL */
    bool show_secrets;                        /* else a secret item has no value */
    bool any_age; /* `now` is not when messages arrived, so their age is no fault */
    /* The input is traffic recorded earlier. So a message for another party is no fault, and it
     * does not count against one that the ring has moved on since. */
    bool recording;
} mcx_inspector_options;

/* Later releases may add kinds, which a caller should skip. */
typedef enum {
    MCX_ITEM_FIELD = 1,  /* a part of the input */
    MCX_ITEM_CHECK,      /* a step that a receiver takes, and how it went */
    MCX_ITEM_DERIVATION, /* a value that was computed or decrypted */
    MCX_ITEM_FINDING     /* a cause, and what to do about it */
} mcx_item_kind;

typedef enum {
    MCX_GRADE_GOOD = 0,
    MCX_GRADE_NOTE,      /* worth knowing; of a check, that it could not be made */
    MCX_GRADE_DEVIATION, /* departs from the standard, and is tolerated */
    MCX_GRADE_FAULT
} mcx_grade;

/* Strings that do not apply are NULL. */
typedef struct {
    size_t size;
    mcx_item_kind kind;
    mcx_grade grade;
    const char *part;  /* a field's payload, or the key that a derivation leads to */
    const char *name;  /* of a finding, its cause: docs/troubleshooting.md lists them */
    const char *value; /* of a finding, the URI or deviation that its advice is about */
    const char *text;  /* what it means */
    const char *advice;
    size_t offset; /* a field's first octet, or in a document its line */
    size_t length; /* a field's octets; 0 in a document */
    size_t depth;  /* how many fields this one lies within */
    bool secret;
} mcx_inspection_item;

typedef struct {
    size_t size;
    mcx_grade grade;   /* the worst of the findings */
    const char *title; /* what it is, such as "GMK from sip:a@x to sip:b@x" */
    const char *from;  /* NULL if it is not known; so is `to` */
    const char *to;
    mcx_time sent; /* 0 if it is not known */
    mcx_deviations deviations;
    const mcx_key_info *key; /* that a message carries or a document is under, if it opened */
    mcx_body document;       /* decrypted, if it was encrypted; it may hold secrets */
} mcx_inspection_summary;

typedef struct {
    size_t size;
    bool is_protected; /* it looks like SRTP or SRTCP; if not, the rest is empty */
    bool opened;       /* also despite a fault, such as a revoked key */
    uint32_t key_id;
    uint64_t index;                     /* if it opened */
    const char *talker;                 /* NULL if it is not known */
    const mcx_inspection_item *finding; /* NULL if all is well */
} mcx_packet_inspection;

/* The ring and what the options point to must outlive the inspector, unchanged. `options` may be
 * NULL. */
MCX_API MCX_CHECKED mcx_status mcx_inspector_new(const mcx_keyring *ring,
                                                 const mcx_inspector_options *options,
                                                 mcx_inspector **inspector, mcx_error *error);
MCX_API void mcx_inspector_free(mcx_inspector *inspector);

/* Offers a URI that a hidden party or a talker might have. What is no URI is ignored. */
MCX_API MCX_CHECKED mcx_status mcx_inspector_suggest(mcx_inspector *inspector, const char *uri,
                                                     size_t length, mcx_error *error);

/* Goes as far into an I_MESSAGE as the credentials at hand allow. `options` may be NULL. */
MCX_API MCX_CHECKED mcx_status mcx_inspect_message(mcx_inspector *inspector, const uint8_t *message,
                                                   size_t size, const mcx_receive_options *options,
                                                   mcx_time now, mcx_inspection **inspection,
                                                   mcx_error *error);

/* Outlines an XML document, decrypts it, and validates a KMS's credentials, which then serve later
 * calls. If it is a list of signatures, `others` are the bodies that it should cover. Absent from a
 * build without XML. */
MCX_API MCX_CHECKED mcx_status mcx_inspect_document(mcx_inspector *inspector,
                                                    const uint8_t *document, size_t size,
                                                    const mcx_body *others, size_t count,
                                                    mcx_time now, mcx_inspection **inspection,
                                                    mcx_error *error);

/* The summary's `key` lasts until the inspector's next call, and the rest with the inspection. */
MCX_API void mcx_inspection_describe(const mcx_inspection *inspection,
                                     mcx_inspection_summary *summary);

/* Lists the items. Those of one kind are in the order for reading. False past the last. */
MCX_API bool mcx_inspection_item_at(const mcx_inspection *inspection, size_t index,
                                    mcx_inspection_item *item);
MCX_API void mcx_inspection_free(mcx_inspection *inspection);

/* A track is the RTP, or the RTCP, of one SSRC as one receiver gets it. It has replay windows of
 * its own, so that a packet which a server relays is no replay. */
MCX_API MCX_CHECKED mcx_status mcx_packet_track_new(bool rtcp, mcx_packet_track **track,
                                                    mcx_error *error);
MCX_API void mcx_packet_track_free(mcx_packet_track *track);

/* Decrypts the packet in place if it can, and otherwise leaves it as it came. What `result` points
 * to lasts until the inspector's next call. */
MCX_API MCX_CHECKED mcx_status mcx_inspect_packet(mcx_inspector *inspector, mcx_packet_track *track,
                                                  uint8_t *packet, size_t *size, mcx_time now,
                                                  mcx_packet_inspection *result, mcx_error *error);

MCX_END_DECLARATIONS

#endif
