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

static mcx_status drop_on_failure(mcx_status status, json_t **object)
{
    if (status != MCX_OK) {
        json_decref(*object);
        *object = NULL;
    }
    return status;
}

/* Turns E_DAMAGED into a line of the object's "damaged", and passes any other status on. */
static mcx_status note_damage(const party *p, mcx_status status, json_t *object)
{
    if (status != E_DAMAGED)
        return status;
    if (!json_object_get(object, "damaged"))
        json_object_set_new(object, "damaged", json_array());
    return json_array_append_new(json_object_get(object, "damaged"), json_text(p->error->text)) == 0
               ? MCX_OK
               : FAIL_MEMORY(p->error);
}

mcx_status group_to_json(const party *p, const mcx_group *group, json_t **object)
{
    const mcx_group_info info = group_info(group);
    key_schedule schedule;
    const mcx_status status = schedule_get(p, info.uri, &schedule);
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
    return *object ? drop_on_failure(note_damage(p, status, *object), object)
                   : FAIL_MEMORY(p->error);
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
    bool is_live; /* in use, or waiting */
    json_int_t count;
} tally;

/* One pass over a group's confirmations. */
typedef struct {
    const party *p;
    const mcx_group *group;
    json_t *object;
    bool with_details; /* also fill in the counts, and the object's "member_keys" */
    uint32_t newest;
    tally *tallies; /* one for each key that the ring holds */
    size_t count;
    json_t *up_to_date; /* a set of members */
} survey;

static bool is_up_to_date(const survey *s, const char *member, const member_receipts *receipts)
{
    bool has_newest = false;
    for (const tally *each = s->tallies; each < s->tallies + s->count; each++) {
        const bool is_newest = each->wanted.key_id == s->newest;
        /* A list that is full may have lost the confirmation of any key but the newest. */
        const bool is_needed = each->is_live && receipts->recent_count < RECEIPTS_MAX;
        if (!is_newest && !is_needed && !each->wanted.revoked)
            continue;
        if (receipts_have(receipts, each->wanted, each->index))
            has_newest |= is_newest;
        else if (is_newest ||
                 mcx_group_key_is_for(s->group, s->p->ring, each->index, member, s->p->now))
            return false;
    }
    return has_newest;
}

/* Gives the last GMK that the member holds as live, or failing that any key; or 0. */
static uint32_t count_receipts(const survey *s, const member_receipts *receipts)
{
    uint32_t last = 0;
    for (tally *each = s->tallies; each < s->tallies + s->count; each++) {
        const uint32_t key_id = each->wanted.key_id;
        each->count += receipts_have(receipts, each->wanted, each->index);
        if ((!last || key_id >> 28 == MCX_GMK) &&
            receipts_have(receipts, (receipt){key_id}, each->index))
            last = key_id;
    }
    return last;
}

static mcx_status survey_member(const char *member, const member_receipts *receipts, void *context)
{
    const survey *const s = context;
    int failed = 0;
    if (!mcx_group_has_member(s->group, member))
        return MCX_OK;
    if (!receipts)
        return note_damage(s->p, E_DAMAGED, s->object);
    if (is_up_to_date(s, member, receipts))
        failed |= json_object_set_new(s->up_to_date, member, json_true());
    const uint32_t last = s->with_details ? count_receipts(s, receipts) : 0;
    if (last)
        failed |= json_object_set_new(json_object_get(s->object, "member_keys"), member,
                                      json_key_id(last));
    return failed ? FAIL_MEMORY(s->p->error) : MCX_OK;
}

static bool is_live(const survey *s, const mcx_key_info *key)
{
    uint32_t in_use;
    return key->status == MCX_KEY_PENDING ||
           (key->status == MCX_KEY_ACTIVE &&
            mcx_group_current_key(s->group, s->p->ring, key->type, s->p->now, &in_use) &&
            in_use == key->id);
}

/* To tell who is behind, the keys that are past need not be loaded. */
static void list_keys(survey *s)
{
    mcx_key_info key = MCX_INIT(mcx_key_info);
    uint32_t key_id;
    for (size_t i = 0; mcx_group_key_at(s->group, i, &key_id); i++) {
        const mcx_group_key_standing known = mcx_group_standing_at(s->group, i, s->p->now);
        const bool needs_look =
            s->with_details ? known != MCX_GROUP_KEY_PRUNED : known == MCX_GROUP_KEY_PRESENT;
        if (needs_look ? mcx_key_describe(s->p->ring, key_id, s->p->now, &key, NULL) == MCX_OK
                       : known == MCX_GROUP_KEY_REVOKED)
            s->tallies[s->count++] = (tally){{key_id, !needs_look || key.status == MCX_KEY_REVOKED},
                                             i,
                                             known == MCX_GROUP_KEY_PRESENT && is_live(s, &key)};
    }
}

static mcx_status run_survey(survey *s)
{
    mcx_recipient member;
    list_keys(s);
    TRY(receipts_each(s->p, group_info(s->group).uri, survey_member, s));
    int failed = json_object_set_new(s->object, "unconfirmed", json_array());
    for (size_t i = 0; mcx_group_member_at(s->group, i, &member); i++)
        if (!json_object_get(s->up_to_date, member.uri))
            failed |= json_array_append_new(json_object_get(s->object, "unconfirmed"),
                                            json_text(member.uri));
    for (size_t i = 0; s->with_details && i < s->count; i++)
        failed |= json_object_set_new(json_array_get(json_object_get(s->object, "keys"), i),
                                      "confirmed", json_integer(s->tallies[i].count));
    return failed ? FAIL_MEMORY(s->p->error) : MCX_OK;
}

static mcx_status add_unconfirmed(const party *p, const mcx_group *group, bool with_details,
                                  json_t *object)
{
    survey s = {p,
                group,
                object,
                with_details,
                group_newest(p, group),
                calloc(group_info(group).key_count + 1, sizeof(tally)),
                0,
                json_object()};
    const mcx_status status = s.tallies && s.up_to_date ? run_survey(&s) : FAIL_MEMORY(p->error);
    free(s.tallies);
    json_decref(s.up_to_date);
    return status;
}

/* Copies a field of a record, if there is such a record. */
static mcx_status add_recorded(const party *p, const char *kind, const char *field, json_t *object)
{
    json_t *record;
    TRY(note_damage(p, record_get(p, kind, json_text_at(object, "group"), &record), object));
    const bool failed = record && json_object_set(object, field, json_object_get(record, field));
    json_decref(record);
    return failed ? FAIL_MEMORY(p->error) : MCX_OK;
}

typedef struct {
    json_t *list;
    mcx_error *error;
} name_list;

static mcx_status append_name(const char *name, void *context)
{
    const name_list *const names = context;
    return json_array_append_new(names->list, json_text(name)) == 0 ? MCX_OK
                                                                    : FAIL_MEMORY(names->error);
}

static mcx_status add_details(const party *p, const mcx_group *group, json_t *object)
{
    mcx_recipient member;
    int failed =
        json_object_update_new(object, json_pack("{s[] s{} s{} s[]}", "members", "member_kms",
                                                 "member_keys", "subscribed"));
    for (size_t i = 0; mcx_group_member_at(group, i, &member); i++) {
        failed |= json_array_append_new(json_object_get(object, "members"), json_text(member.uri));
        failed |= json_object_set_new(json_object_get(object, "member_kms"), member.uri,
                                      json_text(member.kms_uri));
    }
    if (failed)
        return FAIL_MEMORY(p->error);
    TRY(group_each_subscribed(p->db, group_info(group).uri, p->now, append_name,
                              &(name_list){json_object_get(object, "subscribed"), p->error},
                              p->error));
    TRY(add_unconfirmed(p, group, true, object));
    TRY(add_recorded(p, KIND_INVITATION, "partners", object));
    return add_recorded(p, KIND_RELAY, "primary", object);
}

mcx_status group_details_to_json(const party *p, const mcx_group *group, bool secrets,
                                 json_t **object)
{
    TRY(group_keys_to_json(p, group, 0, secrets, object));
    return drop_on_failure(add_details(p, group, *object), object);
}

typedef struct {
    const party *p;
    group_filter filter;
    summary_visit *visit;
    void *context;
} summarising;

static bool has_unconfirmed(const json_t *summary, const char *member)
{
    const json_t *const unconfirmed = json_object_get(summary, "unconfirmed");
    for (size_t i = 0; i < json_array_size(unconfirmed); i++)
        if (!member || strcmp(json_string_value(json_array_get(unconfirmed, i)), member) == 0)
            return true;
    return false;
}

static mcx_status summarise(const party *p, mcx_group *group, void *context)
{
    const summarising *const job = context;
    json_auto_t *summary = NULL;
    TRY(group_to_json(p, group, &summary));
    if (job->filter.behind)
        TRY(add_unconfirmed(p, group, false, summary));
    if (job->filter.behind && !has_unconfirmed(summary, job->filter.member))
        return MCX_OK;
    return job->visit(summary, true, job->context);
}

static mcx_status summarise_damaged(const char *uri, void *context)
{
    const summarising *const job = context;
    char name[MCX_URI_MAX + 1];
    mcx_text_printable(uri, strnlen(uri, MCX_URI_MAX), name);
    json_auto_t *summary = json_pack("{ss ss}", "group", name, "error", job->p->error->text);
    return summary ? job->visit(summary, false, job->context) : FAIL_MEMORY(job->p->error);
}

mcx_status groups_summarise(const party *p, group_filter filter, summary_visit *visit,
                            void *context)
{
    if (filter.member)
        TRY(mcx_uri_check(filter.member, "the member's URI", p->error));
    return group_each_of(p, filter.member, summarise, summarise_damaged,
                         &(summarising){p, filter, visit, context});
}
