#include "holdings.h"

#include "key_reader.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <stdlib.h>
#include <string.h>

typedef struct {
    const record *run;
    const char *uri;
    holding *held;
    mcx_keyring *ring; /* NULL outside the sample */
} reader;

static mcx_keyring *make_ring(const char *uri)
{
    static const char *const documents[] = {"cert.xml", "keys.xml"};
    mcx_keyring *ring;
    mcx_error error;
    issue_keys(uri);
    need(mcx_keyring_new(&ring, &error), &error);
    for (size_t i = 0; i < COUNT_OF(documents); i++) {
        mcx_buffer document = read_output(documents[i]);
        need(mcx_keyring_import(ring, document.data, document.size, NULL, &error), &error);
        bytes_release(&document);
    }
    need(mcx_keyring_trust(ring, &(mcx_trust){sizeof(mcx_trust), MCX_ROLE_GMS, GMS_URI}, &error),
         &error);
    return ring;
}

static bool opens_as_read(const reader *r, const mcx_gktp *payload, size_t key)
{
    uint32_t id = 0;
    mcx_key_info info = MCX_INIT(mcx_key_info);
    const mcx_time now = clock_date(0);
    return mcx_keyring_receive(r->ring, payload->message, payload->message_size, NULL, now, &id,
                               NULL) == MCX_OK &&
           id == strtoul(r->run->keys[key].id, NULL, 16) &&
           mcx_key_describe(r->ring, id, now, &info, NULL) == MCX_OK &&
           (info.status == MCX_KEY_REVOKED) == (r->held->got_revocation[key] != 0);
}

static void note_first(int64_t *first, int64_t at)
{
    if (!*first)
        *first = at;
}

static void read_payload(const reader *r, const arrival *notify, const mcx_gktp *payload)
{
    holding *const held = r->held;
    bool is_revocation = false;
    size_t key = 0;
    while (key < r->run->key_count &&
           !carries_key(payload, r->uri, r->run->keys[key].secret, &is_revocation))
        key++;
    if (key == r->run->key_count) {
        held->strange++;
        return;
    }
    if (key > held->newest_sent)
        held->newest_sent = key;
    if (!notify->is_accepted)
        return;
    note_first(is_revocation ? &held->got_revocation[key] : &held->got_key[key], notify->at);
    held->unopened += r->ring && !opens_as_read(r, payload, key);
}

static void read_notify(const reader *r, const arrival *notify)
{
    mcx_body_contents *body;
    mcx_error error;
    if (!*notify->body)
        return;
    need(mcx_body_contents_read((const uint8_t *)notify->body, strlen(notify->body), &body, &error),
         &error);
    for (const mcx_xcap_entry *entry = body->entries; entry < body->entries + body->entry_count;
         entry++) {
        if (entry->state == MCX_XCAP_ABSENT && notify->is_accepted)
            note_first(&r->held->left, notify->at);
        for (size_t i = 0; i < entry->key_count; i++)
            read_payload(r, notify, &entry->keys[i]);
    }
    mcx_body_contents_free(body);
}

holding *find_holdings(const record *run, size_t open_every)
{
    holding *const holdings = calloc(run->member_count, sizeof *holdings);
    NEED(holdings != NULL);
    for (size_t i = 0; i < run->member_count; i++) {
        const char *const uri = run->members[i].uri;
        const reader r = {run, uri, &holdings[i], i % open_every == 0 ? make_ring(uri) : NULL};
        for (const arrival *each = run->arrivals; each < run->arrivals + run->arrival_count; each++)
            if (each->subscriber == i)
                read_notify(&r, each);
        mcx_keyring_free(r.ring);
    }
    return holdings;
}
