#include "lib/sip/client/group_lists.h"

#include <stdlib.h>

/* In octets. By default kamailio closes a connection on a message of over 16 kB. The difference is
 * left for the headers that a core adds, and for a longer token than today's. */
#define SUBSCRIBE_SIZE 12000
#define HEADERS_SIZE 1000
#define USUAL_INFO_SIZE 2000 /* if the token cannot be read just now */
#define LIST_SIZE_MIN 4000

mcx_status group_list_write(const char *const *groups, size_t count, sip_bodies *bodies,
                            mcx_error *error)
{
    mcx_xcap_entry *const entries = calloc(count, sizeof *entries);
    if (!entries)
        return FAIL_MEMORY(error);
    const mcx_body_contents list = {.size = sizeof list,
                                    .kind = MCX_BODY_RESOURCE_LIST,
                                    .entries = entries,
                                    .entry_count = count};
    for (size_t i = 0; i < count; i++)
        entries[i].group = groups[i];
    const mcx_status status = bodies_write(bodies, TYPE_LISTS, &list, error);
    free(entries);
    return status;
}

static size_t room_for_list(const sip_link *link)
{
    sip_bodies bodies = {0};
    mcx_error ignored; /* the SUBSCRIBE reports it */
    const size_t taken = HEADERS_SIZE + (link_add_info(link, &bodies, &ignored) == MCX_OK
                                             ? bodies.items[0].octets.size
                                             : USUAL_INFO_SIZE);
    bodies_free(&bodies);
    return taken + LIST_SIZE_MIN < SUBSCRIBE_SIZE ? SUBSCRIBE_SIZE - taken : LIST_SIZE_MIN;
}

/* Lowers `*count` until the list fits. A URI grows as it is escaped, so the list is measured. */
static mcx_status fit_list(const char *const *groups, size_t room, size_t *count, mcx_error *error)
{
    while (*count > 1) {
        sip_bodies bodies = {0};
        const mcx_status status = group_list_write(groups, *count, &bodies, error);
        const size_t size = bodies.items[0].octets.size;
        bodies_free(&bodies);
        if (status != MCX_OK || size <= room)
            return status;
        *count = *count * room / size;
    }
    return MCX_OK;
}

mcx_status group_lists_divide(const sip_link *link, const char *const *groups, size_t count,
                              size_t lengths[LINK_RELATIONS_MAX], size_t *list_count,
                              mcx_error *error)
{
    const size_t room = room_for_list(link);
    *list_count = 0;
    for (size_t done = 0; done < count;) {
        const size_t lists_left = LINK_RELATIONS_MAX - *list_count;
        const size_t least = (count - done + lists_left - 1) / lists_left;
        size_t length = count - done;
        TRY(fit_list(groups + done, room, &length, error));
        length = length > least ? length : least;
        lengths[(*list_count)++] = length;
        done += length;
    }
    return MCX_OK;
}
