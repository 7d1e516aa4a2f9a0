/* Makes a call again and again from one state, while each of its requests for memory or randomness
 * fails in turn. It must report that the machine failed, change nothing and leak nothing; or else
 * give just what it gives when nothing fails. */
#ifndef MCXSEC_TESTS_FAULTS_MEMORY_EXHAUST_H
#define MCXSEC_TESTS_FAULTS_MEMORY_EXHAUST_H

#include "faults/memory/resources.h"
#include "support/calls.h"
#include "support/memory_storage.h"

#define OUTPUTS 2

/* Where each attempt starts. The ring and the group move on to what the call makes of them. */
typedef struct {
    const mcx_keyring *ring;
    const mcx_group *group;
    const mcx_kms *kms;
    span packet;
    void (*prepare)(void); /* makes the other objects that the call needs */
    bool costly;           /* it is slow, so only our own allocations fail */
    bool single_shot;      /* after a failure, the call is not made again on the same objects */
} starting_state;

/* What the call works on and hands back. It is all released after each attempt. */
typedef struct {
    mcx_keyring *ring;
    mcx_group *group;
    mcx_kms *kms;
    mcx_delivery *delivery;
    mcx_reception *reception;
    mcx_session *session;
    memory_storage *storage;
    mcx_inspector *inspector;
    mcx_packet_track *track;
    mcx_keyring *other_ring;
    mcx_inspection *inspection;
    mcx_body_contents *contents;
    mcx_buffer out[OUTPUTS];
    uint32_t key_id;
    uint8_t packet[200];
    size_t size;
    mcx_packet_inspection verdict;
    mcx_key_set keys[OUTPUTS];
    mcx_transport_keys transport_keys;
} objects;

/* What the last call gave when nothing failed. */
typedef struct {
    span out[OUTPUTS];
    uint32_t key_id;
    span packet;
} outputs;

extern starting_state given;
extern objects the;
extern outputs got;

#define EXHAUST(call)                                      \
    for (exhaustion_begin(#call); exhaustion_continues();) \
    exhaustion_judge(call)

#define BYTES(data_span) (data_span).data, (data_span).size

void exhaustion_begin(const char *call);
bool exhaustion_continues(void);
void exhaustion_judge(mcx_status status);

/* Makes no request of its own for memory that could be the one to fail. */
mcx_storage sheltered_calls(memory_storage *storage);

/* The groups of tests. Each gives the number that failed. */
int exhaust_credentials(void);
int exhaust_keys(void);
int exhaust_records(void);
int exhaust_sessions(void);
int exhaust_documents(void);
int exhaust_inspection(void);

#endif
