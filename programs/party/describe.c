#include "party/describe.h"

#include "common/json.h"
#include "party/partners.h"
#include "party/receipts.h"

#include <stdlib.h>

mcx_status key_to_hex(const party *p, uint32_t key_id, key_in_hex *hex)
{
    mcx_buffer key;
    mcx_buffer rand;
    TRY(mcx_key_reveal(p->ring, key_id, &key, &rand, p->error));
    mcx_hex_encode(key.data, key.size, hex->key);
    mcx_hex_encode(rand.data, rand.size, hex->rand);
    mcx_buffer_free(&key);
    mcx_buffer_free(&rand);
    return MCX_OK;
}

mcx_status key_to_json(const party *p, uint32_t key_id, bool secrets, json_t **object)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    key_in_hex hex;
    TRY(mcx_key_describe(p->ring, key_id, p->now, &key, p->error));
    if (secrets)
        TRY(key_to_hex(p, key_id, &hex));
    const json_field fields[] = {
        {"type", json_text(mcx_key_type_name(key.type))},
        {"key_id", json_key_id(key.id)},
        {"status", json_text(mcx_key_status_name(key.status))},
        {"groups", json_texts(key.groups, key.group_count)},
        {"text", json_text(key.text)},
        {"activates", json_time(key.activates)},
        {"expires", json_time(key.expires)},
        {"from", json_text(key.from), UNLESS_NULL},
        {"deviations", key.from ? json_deviations(key.deviations) : json_null(), UNLESS_NULL},
        {"identity", json_text(key.identity), UNLESS_NULL},
        {"peer", json_text(key.peer), UNLESS_NULL},
        {"peer_kms", json_text(key.peer_kms_uri), UNLESS_NULL},
        {"sip_id", json_text(key.sip_identity), UNLESS_NULL},
        {"policy_problem", json_text(key.policy_problem), UNLESS_NULL},
        {"gateway", json_boolean(key.shared_with_gateway)},
        {"key", json_text(secrets ? hex.key : NULL), UNLESS_NULL},
        {"rand", json_text(secrets ? hex.rand : NULL), UNLESS_NULL},
    };
    mcx_wipe(&hex, sizeof hex);
    *object = json_record(fields, COUNT_OF(fields));
    return *object ? MCX_OK : FAIL_MEMORY(p->error);
}

mcx_status group_to_json(const party *p, const mcx_group *group, json_t **object)
{
    const mcx_group_info info = group_info(group);
    int64_t rotate;
    TRY(rotation_get(p, info.uri, &rotate));
    const json_field fields[] = {
        {"group", json_text(info.uri)},
        {"member_count", json_integer((json_int_t)info.member_count)},
        {"rekey_on_add", json_boolean(info.rekey_on_add)},
        {"rekey_on_remove", json_boolean(info.rekey_on_remove)},
        {"rotate", rotate == ROTATE_UNSET ? json_null() : json_integer(rotate)},
        {"relayed", json_boolean(info.relayed)},
        {"dissolved", json_boolean(info.dissolved)},
        {"constituents", json_texts(info.constituents, info.constituent_count)},
    };
    *object = json_record(fields, COUNT_OF(fields));
    return *object ? MCX_OK : FAIL_MEMORY(p->error);
}

static mcx_status drop_on_failure(mcx_status status, json_t **object)
{
    if (status != MCX_OK) {
        json_decref(*object);
        *object = NULL;
    }
    return status;
}

mcx_status group_keys_to_json(const party *p, const mcx_group *group, size_t first, bool secrets,
                              json_t **object)
{
    uint32_t key_id;
    TRY(group_to_json(p, group, object));
    json_t *const keys = json_array();
    int failed = 0;
    for (size_t i = first; mcx_group_key_at(group, i, &key_id); i++) {
        json_t *key = NULL;
        if (key_to_json(p, key_id, secrets, &key) != MCX_E_NO_KEY)
            failed |= json_array_append_new(keys, key);
    }
    failed |= json_object_set_new(*object, "keys", keys);
    return drop_on_failure(failed ? FAIL_MEMORY(p->error) : MCX_OK, object);
}

/* How many present members have confirmed a key as it now stands. */
typedef struct {
    receipt wanted;
    json_int_t count;
} tally;

/* Counts a member's receipts, and gives the last GMK among them that was not revoked, or 0. */
static uint32_t count_receipts(const receipt_list *receipts, tally *tallies, size_t count)
{
    uint32_t last = 0;
    for (size_t i = 0; i < count && receipts->count > 0; i++) {
        const receipt *const found = receipts_find(receipts, tallies[i].wanted.key_id);
        tallies[i].count += found && found->revoked == tallies[i].wanted.revoked;
        if (found && !found->revoked && (!last || found->key_id >> 28 == MCX_GMK))
            last = found->key_id;
    }
    return last;
}

static mcx_status add_members(const party *p, const mcx_group *group, tally *tallies, size_t count,
                              json_t *object)
{
    const char *const uri = group_info(group).uri;
    const uint32_t newest = group_newest(p, group);
    mcx_key_info key = MCX_INIT(mcx_key_info);
    const bool revoked = mcx_key_describe(p->ring, newest, p->now, &key, NULL) == MCX_OK &&
                         key.status == MCX_KEY_REVOKED;
    receipt_list receipts = {.count = 0};
    mcx_recipient member;
    bool any;
    TRY(receipts_any(p, uri, &any));
    int failed =
        json_object_update_new(object, json_pack("{s[] s{} s{} s[]}", "members", "member_kms",
                                                 "member_keys", "unconfirmed"));
    for (size_t i = 0; mcx_group_member_at(group, i, &member); i++) {
        if (any)
            TRY(receipts_get(p, uri, member.uri, &receipts));
        const uint32_t last = count_receipts(&receipts, tallies, count);
        const receipt *const found = receipts_find(&receipts, newest);
        failed |= json_array_append_new(json_object_get(object, "members"), json_text(member.uri));
        failed |= json_object_set_new(json_object_get(object, "member_kms"), member.uri,
                                      json_text(member.kms_uri));
        if (last)
            failed |= json_object_set_new(json_object_get(object, "member_keys"), member.uri,
                                          json_key_id(last));
        if (!found || found->revoked != revoked)
            failed |= json_array_append_new(json_object_get(object, "unconfirmed"),
                                            json_text(member.uri));
    }
    for (size_t i = 0; i < count; i++)
        failed |= json_object_set_new(json_array_get(json_object_get(object, "keys"), i),
                                      "confirmed", json_integer(tallies[i].count));
    return failed ? FAIL_MEMORY(p->error) : MCX_OK;
}

/* Copies a field of a record, if there is such a record. */
static mcx_status add_recorded(const party *p, const char *kind, const char *field, json_t *object)
{
    json_t *record;
    TRY(record_get(p, kind, json_text_at(object, "group"), &record));
    const bool failed = record && json_object_set(object, field, json_object_get(record, field));
    json_decref(record);
    return failed ? FAIL_MEMORY(p->error) : MCX_OK;
}

static mcx_status add_details(const party *p, const mcx_group *group, json_t *object)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    uint32_t key_id;
    size_t count = 0;
    tally *const tallies = calloc(group_info(group).key_count + 1, sizeof *tallies);
    if (!tallies)
        return FAIL_MEMORY(p->error);
    for (size_t i = 0; mcx_group_key_at(group, i, &key_id); i++)
        if (mcx_key_describe(p->ring, key_id, p->now, &key, NULL) == MCX_OK)
            tallies[count++].wanted = (receipt){key_id, key.status == MCX_KEY_REVOKED};
    const mcx_status status = add_members(p, group, tallies, count, object);
    free(tallies);
    TRY(status);
    TRY(add_recorded(p, KIND_INVITATION, "partners", object));
    return add_recorded(p, KIND_RELAY, "primary", object);
}

mcx_status group_details_to_json(const party *p, const mcx_group *group, bool secrets,
                                 json_t **object)
{
    TRY(group_keys_to_json(p, group, 0, secrets, object));
    return drop_on_failure(add_details(p, group, *object), object);
}
