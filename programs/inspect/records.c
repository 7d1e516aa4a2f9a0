#include "inspect/records.h"

const char *grade_name(mcx_grade grade)
{
    static const char *const names[] = {"good", "note", "deviation", "fault"};
    return names[grade];
}

json_t *record_join(json_t *record, json_t *more)
{
    if (json_object_update_new(record, more) == 0)
        return record;
    json_decref(record);
    return NULL;
}

json_t *item_record(const mcx_inspection_item *item)
{
    const char *const grade = grade_name(item->grade);
    switch (item->kind) {
    case MCX_ITEM_FIELD:
        return record_join(item->part ? json_pack("{sI sI ss}", "offset", (json_int_t)item->offset,
                                                  "length", (json_int_t)item->length, "payload",
                                                  item->part)
                                      : json_pack("{sI}", "line", (json_int_t)item->offset),
                           json_pack("{sI ss ss? ss? sb ss}", "depth", (json_int_t)item->depth,
                                     "name", item->name, "value", item->value, "meaning",
                                     item->text, "secret", item->secret, "grade", grade));
    case MCX_ITEM_CHECK:
        return json_pack("{ss ss ss}", "name", item->name, "grade", grade, "text", item->text);
    case MCX_ITEM_DERIVATION:
        return json_pack("{ss ss ss? ss? sb}", "of", item->part, "name", item->name, "value",
                         item->value, "meaning", item->text, "secret", item->secret);
    default:
        return json_pack("{ss ss ss ss? ss?}", "cause", item->name, "grade", grade, "text",
                         item->text, "advice", item->advice, "subject", item->value);
    }
}

static json_t *append(json_t *list, json_t *value)
{
    if (json_array_append_new(list, value) == 0)
        return list;
    json_decref(list);
    return NULL;
}

static json_t *items_of(const mcx_inspection *inspection, mcx_item_kind kind)
{
    mcx_inspection_item item = MCX_INIT(mcx_inspection_item);
    json_t *list = json_array();
    for (size_t i = 0; mcx_inspection_item_at(inspection, i, &item); i++)
        if (item.kind == kind)
            list = append(list, item_record(&item));
    return list;
}

static json_t *key_record(const mcx_key_info *key)
{
    return json_pack("{ss so ss so ss}", "type", mcx_key_type_name(key->type), "key_id",
                     json_key_id(key->id), "status", mcx_key_status_name(key->status), "groups",
                     json_texts(key->groups, key->group_count), "text", key->text);
}

json_t *inspection_record(const mcx_inspection *inspection, const char *place, bool in_full)
{
    mcx_inspection_summary summary = MCX_INIT(mcx_inspection_summary);
    mcx_inspection_describe(inspection, &summary);
    json_t *record = json_pack("{ss ss? ss? so so}", "place", place, "from", summary.from, "to",
                               summary.to, "sent", json_time(summary.sent), "deviations",
                               json_deviations(summary.deviations));
    if (summary.key)
        record = record_join(record, key_record(summary.key));
    if (in_full)
        record =
            record_join(record, json_pack("{so so}", "fields", items_of(inspection, MCX_ITEM_FIELD),
                                          "derivation", items_of(inspection, MCX_ITEM_DERIVATION)));
    return record_join(record, json_pack("{so so}", "checks", items_of(inspection, MCX_ITEM_CHECK),
                                         "findings", items_of(inspection, MCX_ITEM_FINDING)));
}
