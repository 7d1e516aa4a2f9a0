/* A value is a version octet, then for each key its ID, big-endian, and 1 if it is revoked. */
#include "party/receipts.h"

#include <arpa/inet.h>
#include <string.h>

#define VERSION 1
#define ITEM_SIZE 5

typedef struct {
    char text[sizeof "receipts " + MCX_URI_MAX];
} kind_name;

static kind_name kind_of(const char *group)
{
    kind_name kind;
    (void)snprintf(kind.text, sizeof kind.text, "receipts %s", group);
    return kind;
}

const receipt *receipts_find(const receipt_list *list, uint32_t key_id)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].key_id == key_id)
            return &list->items[i];
    return NULL;
}

bool receipts_add(receipt_list *list, receipt news)
{
    const receipt *const held = receipts_find(list, news.key_id);
    if (held && (held->revoked || !news.revoked))
        return false;
    if (!held && list->count == RECEIPTS_MAX)
        memmove(list->items, list->items + 1, --list->count * sizeof *list->items);
    list->items[held ? (size_t)(held - list->items) : list->count++] = news;
    return true;
}

mcx_status receipts_any(const party *p, const char *group, bool *any)
{
    char first[MCX_URI_MAX + 1] = "";
    TRY(store_next_name(p->db, kind_of(group).text, first, p->error));
    *any = *first != '\0';
    return MCX_OK;
}

mcx_status receipts_get(const party *p, const char *group, const char *member, receipt_list *list)
{
    mcx_buffer value;
    TRY(store_get(p->db, kind_of(group).text, member, &value, p->error));
    const bool readable = value.size == 0 || value.data[0] == VERSION;
    list->count = 0;
    for (size_t at = 1; readable && at + ITEM_SIZE <= value.size; at += ITEM_SIZE) {
        uint32_t key_id;
        memcpy(&key_id, value.data + at, sizeof key_id);
        receipts_add(list, (receipt){ntohl(key_id), value.data[at + sizeof key_id] != 0});
    }
    bytes_release(&value);
    return readable
               ? MCX_OK
               : FAIL(p->error, MCX_E_STORAGE,
                      "the confirmations of %s have a format that needs a newer mcxsec", group);
}

mcx_status receipts_put(const party *p, const char *group, const char *member,
                        const receipt_list *list)
{
    uint8_t octets[1 + RECEIPTS_MAX * ITEM_SIZE] = {VERSION};
    mcx_buffer value = {octets, 1};
    for (size_t i = 0; i < list->count; i++, value.size += ITEM_SIZE) {
        const uint32_t key_id = htonl(list->items[i].key_id);
        memcpy(octets + value.size, &key_id, sizeof key_id);
        octets[value.size + sizeof key_id] = list->items[i].revoked;
    }
    return store_put(p->db, kind_of(group).text, member, &value, p->error);
}

mcx_status receipts_delete(const party *p, const char *group)
{
    const kind_name kind = kind_of(group);
    for (char member[MCX_URI_MAX + 1] = "";;) {
        TRY(store_next_name(p->db, kind.text, member, p->error));
        if (!*member)
            return MCX_OK;
        TRY(record_delete(p, kind.text, member));
    }
}
