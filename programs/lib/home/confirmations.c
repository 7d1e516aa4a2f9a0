/* A value is a version octet and the number of recent receipts, in one octet. Each receipt is a
 * key's ID, and 1 if it is revoked. Then come the devices: a number of 8 octets, a size of 4, and
 * the set of revocations. Integers are big-endian. Version 1 has only the receipts, with no count.
 */
#include "lib/home/confirmations.h"

#include "lib/store/sealed_values.h"

#include <openssl/sha.h>
#include <string.h>

#define VERSION 2
#define RECEIPT_SIZE 5
#define DEVICE_SIZE 8
#define LENGTH_SIZE 4

#define UPSERT                                        \
    "INSERT INTO {confirmations} VALUES ($1, $2, $3)" \
    " ON CONFLICT (group_uri, member) DO UPDATE SET value = excluded.value"

static value_label label_of(const char *group, const char *member)
{
    return (value_label){KIND_RECEIPTS, member, group};
}

static uint64_t read_number(const uint8_t *octets, size_t size)
{
    uint64_t number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | octets[i];
    return number;
}

static bool append_number(mcx_buffer *value, uint64_t number, size_t size)
{
    uint8_t octets[sizeof number];
    for (size_t i = 0; i < size; i++)
        octets[i] = (uint8_t)(number >> 8 * (size - 1 - i));
    return bytes_append(value, octets, size);
}

uint64_t device_number(const char *client_id)
{
    uint8_t digest[SHA256_DIGEST_LENGTH];
    if (!client_id || !SHA256((const uint8_t *)client_id, strlen(client_id), digest))
        return 0;
    return read_number(digest, DEVICE_SIZE);
}

static size_t find_recent(const member_receipts *receipts, uint32_t key_id)
{
    size_t at = 0;
    while (at < receipts->recent_count && receipts->recent[at].key_id != key_id)
        at++;
    return at;
}

static size_t find_device(const member_receipts *receipts, uint64_t device)
{
    size_t at = 0;
    while (at < receipts->device_count && receipts->devices[at].device != device)
        at++;
    return at;
}

bool receipts_have(const member_receipts *receipts, receipt wanted, size_t index)
{
    for (size_t i = 0; wanted.revoked && i < receipts->device_count; i++)
        if (bitset_has(&receipts->devices[i].revocations, index))
            return true;
    const size_t at = find_recent(receipts, wanted.key_id);
    return at < receipts->recent_count && receipts->recent[at].revoked == wanted.revoked;
}

bool receipts_all_have(const member_receipts *receipts, size_t index)
{
    for (size_t i = 0; i < receipts->device_count; i++)
        if (!bitset_has(&receipts->devices[i].revocations, index))
            return false;
    return receipts->device_count > 0;
}

bool receipts_device_holds(const member_receipts *receipts, uint64_t device, uint32_t key_id)
{
    return device != device_number(NULL) && receipts->device_count == 1 &&
           receipts->devices->device == device &&
           find_recent(receipts, key_id) < receipts->recent_count;
}

const bitset *receipts_of_device(const member_receipts *receipts, uint64_t device)
{
    const size_t at = find_device(receipts, device);
    return at < receipts->device_count ? &receipts->devices[at].revocations : NULL;
}

/* A revocation is in the device's set, so it takes no room here, where it could push out a key that
 * is in use. */
static bool add_recent(member_receipts *receipts, receipt news)
{
    receipt *const recent = receipts->recent;
    const size_t at = find_recent(receipts, news.key_id);
    if (at < receipts->recent_count) {
        const bool is_news = news.revoked && !recent[at].revoked;
        recent[at].revoked |= news.revoked;
        return is_news;
    }
    if (news.revoked)
        return false;
    if (receipts->recent_count == RECEIPTS_MAX)
        memmove(recent, recent + 1, --receipts->recent_count * sizeof *recent);
    recent[receipts->recent_count++] = news;
    return true;
}

/* Moves the device to the end of the list, or enters it there. */
static bitset *touch_device(member_receipts *receipts, uint64_t device, bool *changed)
{
    device_receipts *const devices = receipts->devices;
    size_t at = find_device(receipts, device);
    device_receipts entry = {device};
    *changed |= at == receipts->device_count;
    if (at < receipts->device_count) {
        entry = devices[at];
    } else if (at == DEVICES_MAX) {
        at = 0;
        bitset_free(&devices->revocations);
    } else {
        receipts->device_count++;
    }
    const size_t last = receipts->device_count - 1;
    memmove(devices + at, devices + at + 1, (last - at) * sizeof *devices);
    devices[last] = entry;
    return &devices[last].revocations;
}

bool receipts_add(member_receipts *receipts, uint64_t device, receipt news, size_t index,
                  bool *changed)
{
    bitset *const revocations = touch_device(receipts, device, changed);
    *changed |= add_recent(receipts, news);
    if (!news.revoked || bitset_has(revocations, index))
        return true;
    *changed = true;
    return bitset_add(revocations, index);
}

void receipts_free(member_receipts *receipts)
{
    while (receipts->device_count > 0)
        bitset_free(&receipts->devices[--receipts->device_count].revocations);
    receipts->recent_count = 0;
}

static mcx_status read_devices(const uint8_t *next, size_t left, member_receipts *receipts)
{
    const size_t head = DEVICE_SIZE + LENGTH_SIZE;
    while (left > 0) {
        const size_t size = left >= head ? (size_t)read_number(next + DEVICE_SIZE, LENGTH_SIZE) : 0;
        if (left < head || left - head < size || receipts->device_count == DEVICES_MAX)
            return E_DAMAGED;
        device_receipts *const entry = &receipts->devices[receipts->device_count++];
        *entry = (device_receipts){read_number(next, DEVICE_SIZE)};
        if (!bitset_add_all(&entry->revocations, next + head, size))
            return MCX_E_MEMORY;
        next += head + size;
        left -= head + size;
    }
    return MCX_OK;
}

static mcx_status read_value(const mcx_buffer *value, member_receipts *receipts)
{
    const size_t start = value->data[0] == 1 ? 1 : 2;
    if (value->data[0] < 1 || value->data[0] > VERSION || value->size < start)
        return E_DAMAGED;
    const size_t count = value->data[0] == 1 ? (value->size - 1) / RECEIPT_SIZE : value->data[1];
    const size_t end = start + count * RECEIPT_SIZE;
    if (count > RECEIPTS_MAX || end > value->size)
        return E_DAMAGED;
    for (const uint8_t *next = value->data + start; next < value->data + end; next += RECEIPT_SIZE)
        receipts->recent[receipts->recent_count++] =
            (receipt){(uint32_t)read_number(next, RECEIPT_SIZE - 1), next[RECEIPT_SIZE - 1] != 0};
    return read_devices(value->data + end, value->size - end, receipts);
}

/* A failure leaves the receipts empty. */
static mcx_status open_value(const party *p, const char *group, const char *member, sql_value field,
                             member_receipts *receipts)
{
    mcx_buffer value;
    mcx_status status = sealed_open(p->db, label_of(group, member), field, &value, p->error);
    if (status == MCX_OK)
        status = read_value(&value, receipts);
    bytes_release(&value);
    if (status == MCX_OK)
        return MCX_OK;
    receipts_free(receipts);
    if (status != E_DAMAGED)
        return FAIL_MEMORY(p->error);
    return FAIL(p->error, status,
                "the confirmations of %.160s have a format that needs a newer mcxsec, or are "
                "damaged, for the member %.160s",
                group, member);
}

typedef struct {
    const party *p;
    const char *group;
    member_receipts *receipts;
    receipts_visit *visit; /* or NULL, to keep the receipts of the one row */
    void *context;
} reading;

static mcx_status read_row(const sql_value *row, void *context)
{
    const reading *const job = context;
    const char *const member = sql_text_of(row[0]);
    receipts_free(job->receipts);
    const mcx_status status = open_value(job->p, job->group, member, row[1], job->receipts);
    if (status != E_DAMAGED)
        TRY(status);
    return job->visit ? job->visit(member, status == MCX_OK ? job->receipts : NULL, job->context)
                      : MCX_OK;
}

mcx_status receipts_get(const party *p, const char *group, const char *member,
                        member_receipts *receipts)
{
    receipts->recent_count = receipts->device_count = 0;
    return sql_each(
        p->db,
        SQL("SELECT member, value FROM {confirmations} WHERE group_uri = $1 AND member = $2",
            sql_text(group), sql_text(member)),
        read_row, &(reading){p, group, receipts}, p->error);
}

mcx_status receipts_each(const party *p, const char *group, receipts_visit *visit, void *context)
{
    member_receipts receipts = {0};
    const mcx_status status = sql_each(
        p->db,
        SQL("SELECT member, value FROM {confirmations} WHERE group_uri = $1 ORDER BY member",
            sql_text(group)),
        read_row, &(reading){p, group, &receipts, visit, context}, p->error);
    receipts_free(&receipts);
    return status;
}

static bool write_value(const member_receipts *receipts, mcx_buffer *value)
{
    bool written =
        append_number(value, VERSION, 1) && append_number(value, receipts->recent_count, 1);
    for (size_t i = 0; written && i < receipts->recent_count; i++)
        written = append_number(value, receipts->recent[i].key_id, RECEIPT_SIZE - 1) &&
                  append_number(value, receipts->recent[i].revoked, 1);
    for (size_t i = 0; written && i < receipts->device_count; i++) {
        const bitset *const set = &receipts->devices[i].revocations;
        written = append_number(value, receipts->devices[i].device, DEVICE_SIZE) &&
                  append_number(value, set->size, LENGTH_SIZE) &&
                  (set->size == 0 || bytes_append(value, set->octets, set->size));
    }
    return written;
}

mcx_status receipts_put(const party *p, const char *group, const char *member,
                        const member_receipts *receipts)
{
    mcx_buffer value = {0};
    const mcx_status status =
        write_value(receipts, &value)
            ? sealed_write(p->db, SQL(UPSERT, sql_text(group), sql_text(member)),
                           label_of(group, member), &value, p->error)
            : FAIL_MEMORY(p->error);
    bytes_release(&value);
    return status;
}

mcx_status receipts_keep_stored(store *db, const char *group, const char *member, sql_value stored,
                                mcx_error *error)
{
    return sql_write(db, SQL(UPSERT, sql_text(group), sql_text(member), stored), error);
}

mcx_status receipts_drop_keys(store *db, const char *group, const char *member, mcx_error *error)
{
    const party p = {db, .error = error};
    member_receipts receipts;
    mcx_status status = receipts_get(&p, group, member, &receipts);
    if (status == MCX_OK && receipts.recent_count > 0) {
        receipts.recent_count = 0;
        status = receipts_put(&p, group, member, &receipts);
    }
    receipts_free(&receipts);
    return status;
}

mcx_status receipts_delete(const party *p, const char *group)
{
    return sql_write(
        p->db, SQL("DELETE FROM {confirmations} WHERE group_uri = $1", sql_text(group)), p->error);
}
