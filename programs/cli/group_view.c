#include "cli/group_view.h"

#include "cli/group_change.h"
#include "cli/output.h"

const option_spec OPT_BEHIND[] = {
    {"behind", NULL, "only the groups in which a member has yet to confirm a key or a revocation"}};

static bool is_set(const json_t *object, const char *name)
{
    return json_is_true(json_object_get(object, name));
}

static void print_summary(FILE *out, const json_t *group)
{
    const json_int_t count = json_integer_value(json_object_get(group, "member_count"));
    const json_int_t rotate = json_integer_value(json_object_get(group, "rotate"));
    const json_int_t retain = json_integer_value(json_object_get(group, "retain"));
    const json_t *const constituents = json_object_get(group, "constituents");
    fprintf(out, "%s  %" JSON_INTEGER_FORMAT " member%s%s%s%s%s", json_text_at(group, "group"),
            count, count == 1 ? "" : "s", is_set(group, "rekey_on_add") ? "  rekeys on add" : "",
            is_set(group, "rekey_on_remove") ? "" : "  keeps its key on remove",
            is_set(group, "relayed") ? "  relayed" : "",
            is_set(group, "dissolved") ? "  dissolved" : "");
    if (rotate > 0)
        fprintf(out, "  rotates every %" JSON_INTEGER_FORMAT " s", rotate);
    if (!is_set(group, "relayed") && !is_set(group, "dissolved"))
        fprintf(out, "  overlap %" JSON_INTEGER_FORMAT " s",
                json_integer_value(json_object_get(group, "overlap")));
    if (retain > 0)
        fprintf(out, "  retains keys for %" JSON_INTEGER_FORMAT " s", retain);
    for (size_t i = 0; i < json_array_size(constituents); i++)
        fprintf(out, "%s%s", i == 0 ? "  regroups " : ",",
                json_string_value(json_array_get(constituents, i)));
    if (json_object_get(group, "unconfirmed") && !json_object_get(group, "members"))
        fprintf(out, "  %zu behind", json_array_size(json_object_get(group, "unconfirmed")));
    fputc('\n', out);
}

mcx_status print_group(const party *p, mcx_group *group, void *context)
{
    invocation *const cli = context;
    json_t *object;
    TRY(group_to_json(p, group, &object));
    if (given(cli, OPT_JSON))
        return print_json(cli, object);
    print_summary(cli->out, object);
    json_decref(object);
    return MCX_OK;
}

/* Prints each reason as a failure of the command. */
static mcx_status report_damage(invocation *cli, const json_t *reasons)
{
    for (size_t i = 0; i < json_array_size(reasons); i++) {
        failure_set(&cli->error, E_DAMAGED, "%s", json_string_value(json_array_get(reasons, i)));
        print_failure(cli);
        cli->reported = true;
    }
    return json_array_size(reasons) > 0 ? E_DAMAGED : MCX_OK;
}

typedef struct {
    invocation *cli;
    json_t *damage; /* the reasons so far */
} listing;

static mcx_status list_group(json_t *summary, bool is_readable, void *context)
{
    const listing *const list = context;
    json_t *const reasons = json_object_get(summary, is_readable ? "damaged" : "error");
    if (reasons &&
        (is_readable ? json_array_extend : json_array_append)(list->damage, reasons) != 0)
        return FAIL_MEMORY(&list->cli->error);
    if (is_readable && given(list->cli, OPT_JSON))
        return print_json(list->cli, json_incref(summary));
    if (is_readable)
        print_summary(list->cli->out, summary);
    return MCX_OK;
}

mcx_status list_groups(invocation *cli)
{
    const group_filter filter = {value_of(cli, OPT_MEMBER), given(cli, OPT_BEHIND)};
    json_auto_t *damage = json_array();
    TRY(home_begin(cli, READING));
    TRY(hold_output(cli));
    TRY(groups_summarise(PARTY(cli), filter, list_group, &(listing){cli, damage}));
    TRY(home_commit(cli));
    TRY(release_output(cli));
    return report_damage(cli, damage);
}

/* Those who are behind come in the order of the members. */
static void print_members(FILE *out, const json_t *group)
{
    const json_t *const members = json_object_get(group, "members");
    const json_t *const behind = json_object_get(group, "unconfirmed");
    const json_t *const keys = json_object_get(group, "member_keys");
    const size_t subscribed = json_array_size(json_object_get(group, "subscribed"));
    const bool served = json_object_size(keys) > 0;
    for (size_t i = 0, next = 0; i < json_array_size(members); i++) {
        const char *const uri = json_string_value(json_array_get(members, i));
        const char *const key = json_text_at(keys, uri);
        const bool is_behind = json_equal(json_array_get(members, i), json_array_get(behind, next));
        next += is_behind;
        fprintf(out, "member %s of %s%s%s%s\n", uri,
                json_text_at(json_object_get(group, "member_kms"), uri), *key ? "  confirmed " : "",
                key, served && is_behind ? "  behind" : "");
    }
    if (subscribed > 0)
        fprintf(out, "%zu of %zu are subscribed\n", subscribed, json_array_size(members));
    if (served)
        fprintf(out, "%zu of %zu have confirmed the newest key and every revocation\n",
                json_array_size(members) - json_array_size(behind), json_array_size(members));
}

static void print_partners(FILE *out, json_t *group)
{
    const char *uri;
    const json_t *partner;
    json_object_foreach(json_object_get(group, "partners"), uri, partner)
    {
        const char *const reason = json_text_at(partner, "reason");
        fprintf(out, "partner %s  %s%s%s\n", uri, json_text_at(partner, "state"),
                *reason ? ": " : "", reason);
    }
}

mcx_status show_group(invocation *cli)
{
    group_change *view;
    json_auto_t *object = NULL;
    TRY(change_begin_on(cli, READING, &view));
    TRY(group_details_to_json(PARTY(cli), view->group, given(cli, OPT_SHOW_SECRETS), &object));
    TRY(home_commit(cli));
    if (given(cli, OPT_JSON)) {
        TRY(print_json(cli, json_incref(object)));
    } else {
        print_summary(cli->out, object);
        TRY(print_group_keys(cli, view->group, 0));
        print_partners(cli->out, object);
        print_members(cli->out, object);
    }
    return report_damage(cli, json_object_get(object, "damaged"));
}
