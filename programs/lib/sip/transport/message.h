/* Reading one SIP message. sofia-sip parses its head. Its body may hold a token, and so stays in
 * memory of ours, which is wiped. */
#ifndef MCXSEC_LIB_SIP_MESSAGE_H
#define MCXSEC_LIB_SIP_MESSAGE_H

#include "lib/base/byte_queue.h"
#include "lib/sip/transport/head.h"
#include <sofia-sip/sip.h>

typedef struct {
    msg_t *parsed;
    sip_t *sip;
    size_t size; /* as the head declares it */
    content_length length;
    /* The answer that a request must get because of its form. `status` is 0 if it is sound. */
    struct {
        int status;
        const char *reason;
    } defect;
    bool hides_its_end; /* so nothing that follows it on a connection can be read */
    sip_payload_t body;
} sip_message;

void message_free(sip_message *message);

/* NULL if the datagram is not SIP, or if memory runs out. */
sip_message *message_of_datagram(const uint8_t *data, size_t size, size_t limit);

/* Finds the messages in what a connection brings. Starts zeroed but for `limit`. */
typedef struct {
    size_t limit;     /* octets in a message */
    byte_queue input; /* the caller adds to it */
    size_t searched;  /* for the end of the head, in vain */
    sip_message *unfinished;
    size_t unwanted; /* octets still to come of a body that is too large */
} message_reader;

typedef enum {
    READ_NOTHING_YET,
    READ_MESSAGE,
    READ_PING, /* two empty lines between messages (RFC 5626 3.5.1) */
    READ_NOT_SIP,
    READ_NO_MEMORY
} read_result;

/* A message that is too large comes at once, with a defect and without its body. */
read_result message_read(message_reader *reader, sip_message **message);
void message_reader_free(message_reader *reader);

#endif
