/* The inspection of one I_MESSAGE. It takes the steps of a receiver, but goes on after a failure,
 * so that one run shows every fault. */
#ifndef MCXSEC_INSPECT_INQUIRY_H
#define MCXSEC_INSPECT_INQUIRY_H

#include "inspect/identifier_parts.h"
#include "keyring/arrival.h"

/* A party, as far as the message and our credentials tell. */
typedef struct {
    identifier_parts is;
    bool hidden;      /* the message gives its UID */
    bool kms_assumed; /* the message does not name its KMS properly */
    sentence kms_uri; /* as the message has it */
} party;

typedef struct {
    mcx_inspector *inspector;
    mcx_inspection *report;
    mcx_receive_options options;
    arrival trial; /* the receiver's own steps run on this, with the parties that we choose */
    const mikey_message *message;
    mcx_time sent;
    mcx_deviations seen;
    tolerance limits;
    party sender;
    party addressee;
    const key_set *ours; /* the addressee's key set, or with `to_self` the sender's; may be NULL */
    bool to_self;
    bool for_home; /* `ours` is one of the caller's own */
    bool authentic;
    policy_problem problem;
    /* Why the message is not for us, if it nearly is. It stands unless a better cause is found. */
    bool near_miss;
    cause_id miss_cause;
    sentence miss;
    key *k; /* NULL unless it is known */
} inquiry;

/* parties.c */
void inquire_addressee(inquiry *q);
void inquire_sender(inquiry *q);
void inquire_authority(inquiry *q);

/* Whether the KMS at hand is that of this party. */
bool inquiry_has_kms(const inquiry *q, const identifier_parts *p);

/* signature.c */
void inquire_signature(inquiry *q);

/* opening.c */
void inquire_key(inquiry *q);

/* derivation.c */
void show_uid(inquiry *q, const char *whose, const party *p);
void show_key(inquiry *q);

#endif
