#include "lib/base/byte_queue.h"

#include "lib/base/wiping.h"

#include <stdlib.h>
#include <string.h>

/* Each move leaves as much room as it has copied, so that adding takes linear time in all. */
static bool make_room(byte_queue *queue, size_t more)
{
    const size_t size = queue->size;
    const size_t room = 2 * size + more;
    uint8_t *const memory = malloc(room);
    if (!memory)
        return false;
    if (size > 0)
        memcpy(memory, queue->data, size);
    wiping_free(queue->memory);
    *queue = (byte_queue){memory, room, memory, size};
    return true;
}

bool byte_queue_add(byte_queue *queue, const void *data, size_t size)
{
    if (size == 0)
        return true;
    const bool fits =
        queue->memory && size <= queue->room - (size_t)(queue->data - queue->memory) - queue->size;
    if (!fits && !make_room(queue, size))
        return false;
    memcpy(queue->data + queue->size, data, size);
    queue->size += size;
    return true;
}

void byte_queue_drop(byte_queue *queue, size_t count)
{
    if (count >= queue->size) {
        byte_queue_free(queue);
        return;
    }
    queue->data += count;
    queue->size -= count;
}

void byte_queue_free(byte_queue *queue)
{
    wiping_free(queue->memory);
    *queue = (byte_queue){0};
}
