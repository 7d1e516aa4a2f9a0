/* Octets that are added at one end and taken from the other. They are wiped when their memory is
 * given back, which happens whenever the queue runs empty. Starts zeroed. */
#ifndef MCXSEC_LIB_BASE_BYTE_QUEUE_H
#define MCXSEC_LIB_BASE_BYTE_QUEUE_H

#include "lib/base/failure.h"

typedef struct {
    uint8_t *memory;
    size_t room;
    uint8_t *data; /* the oldest octet */
    size_t size;
} byte_queue;

/* False if memory runs out. */
MCX_CHECKED bool byte_queue_add(byte_queue *queue, const void *data, size_t size);
void byte_queue_drop(byte_queue *queue, size_t count);
void byte_queue_free(byte_queue *queue);

#endif
