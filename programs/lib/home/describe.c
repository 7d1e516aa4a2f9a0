#include "lib/home/describe.h"

#include "lib/base/json.h"
#include "lib/home/confirmations.h"
#include "lib/home/partners.h"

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
        {"overlap_ends", json_time(key.status == MCX_KEY_REVOKED ? 0 : key.overlap_ends),
         UNLESS_NULL},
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

static json_t *json_seconds(int64_t seconds)
{
    return seconds == SCHEDULE_UNSET ? json_null() : json_integer(seconds);
}

mcx_status group_to_json(const party *p, const mcx_group *group, json_t **object)
{
    const mcx_group_info info = group_info(group);
    key_schedule schedule;
    TRY(schedule_get(p, info.uri, &schedule));
    const json_field fields[] = {
        {"group", json_text(info.uri)},
        {"member_count", json_integer((json_int_t)info.member_count)},
        {"rekey_on_add", json_boolean(info.rekey_on_add)},
        {"rekey_on_remove", json_boolean(info.rekey_on_remove)},
        {"rotate", json_seconds(schedule.rotate)},
        {"overlap", json_integer(info.overlap)},
        {"retain", json_seconds(schedule.retain)},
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
    size_t index; /* in the group */
    json_int_t count;
} tally;

typedef struct {
    const party *p;
    const mcx_group *group;
    uint32_t newest;
    tally *tallies;
    size_t count;
} survey;

/* What one member has confirmed. */
typedef struct {
    uint32_t last; /* the last GMK that it holds as live, or failing that any key; or 0 */
    bool has_newest;
    bool lacks_revocation;
} standing;

static standing count_receipts(const survey *s, const char *member, const member_receipts *receipts)
{
    standing found = {0};
    for (tally *each = s->tallies; each < s->tallies + s->count; each++) {
        const uint32_t key_id = each->wanted.key_id;
        const bool confirmed = receipts_have(receipts, each->wanted, each->index);
        each->count += confirmed;
        found.has_newest |= confirmed && key_id == s->newest;
        if (!confirmed && each->wanted.revoked && !found.lacks_revocation)
            found.lacks_revocation =
                mcx_group_key_is_for(s->group, s->p->ring, each->index, member, s->p->now);
        if ((!found.last || key_id >> 28 == MCX_GMK) &&
            receipts_have(receipts, (receipt){key_id}, each->index))
            found.last = key_id;
    }
    return found;
}

static mcx_status add_member(const survey *s, mcx_recipient member, bool served, json_t *object)
{
    member_receipts receipts;
    receipts.recent_count = receipts.device_count = 0;
    const mcx_status status =
        served ? receipts_get(s->p, group_info(s->group).uri, member.uri, &receipts) : MCX_OK;
    const standing found = served ? count_receipts(s, member.uri, &receipts) : (standing){0};
    receipts_free(&receipts);
    TRY(status);
    int failed = json_array_append_new(json_object_get(object, "members"), json_text(member.uri));
    failed |= json_object_set_new(json_object_get(object, "member_kms"), member.uri,
                                  json_text(member.kms_uri));
    if (found.last)
        failed |= json_object_set_new(json_object_get(object, "member_keys"), member.uri,
                                      json_key_id(found.last));
    if (!found.has_newest || found.lacks_revocation)
        failed |=
            json_array_append_new(json_object_get(object, "unconfirmed"), json_text(member.uri));
    return failed ? FAIL_MEMORY(s->p->error) : MCX_OK;
}

static mcx_status add_members(const survey *s, json_t *object)
{
    mcx_recipient member;
    bool served;
    TRY(receipts_any(s->p, group_info(s->group).uri, &served));
    int failed =
        json_object_update_new(object, json_pack("{s[] s{} s{} s[]}", "members", "member_kms",
                                                 "member_keys", "unconfirmed"));
    for (size_t i = 0; mcx_group_member_at(s->group, i, &member); i++)
        TRY(add_member(s, member, served, object));
    for (size_t i = 0; i < s->count; i++)
        failed |= json_object_set_new(json_array_get(json_object_get(object, "keys"), i),
                                      "confirmed", json_integer(s->tallies[i].count));
    return failed ? FAIL_MEMORY(s->p->error) : MCX_OK;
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
            tallies[count++] = (tally){{key_id, key.status == MCX_KEY_REVOKED}, i};
    const mcx_status status =
        add_members(&(survey){p, group, group_newest(p, group), tallies, count}, object);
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
