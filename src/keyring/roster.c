#include "keyring/roster.h"

#include <stdlib.h>

mcx_status roster_add(roster *list, const member *entry, mcx_error *error)
{
    TRY(mcx_uri_check(entry->uri, "the member's URI", error));
    const member *const held = roster_find(list, entry->uri);
    if (held && !text_equal(held->kms_uri, entry->kms_uri))
        return FAIL(error, MCX_E_CONFLICT, "%s is listed under both KMS %s and KMS %s", entry->uri,
                    held->kms_uri, entry->kms_uri);
    if (held)
        return MCX_OK;
    if (roster_count(list) == MCX_RECIPIENTS_MAX)
        return FAIL(error, MCX_E_LIMIT, "the limit is %d members", MCX_RECIPIENTS_MAX);
    TRY(table_reserve(&list->members, 1, error));

    /* One allocation holds the entry and both strings. */
    const size_t uri_size = strlen(entry->uri) + 1;
    const size_t kms_size = strlen(entry->kms_uri) + 1;
    member *const copy = malloc(sizeof *copy + uri_size + kms_size);
    if (!copy)
        return FAIL_MEMORY(error);
    char *const strings = (char *)(copy + 1);
    *copy = *entry;
    copy->uri = memcpy(strings, entry->uri, uri_size);
    copy->kms_uri = memcpy(strings + uri_size, entry->kms_uri, kms_size);
    table_add(&list->members, span_of_text(copy->uri), copy);
    return MCX_OK;
}

static bool keep_while_counting(void *item, void *context)
{
    size_t *const left = context;
    if (*left == 0) {
        free(item);
        return false;
    }
    --*left;
    return true;
}

void roster_truncate(roster *list, size_t count)
{
    table_filter(&list->members, keep_while_counting, &count);
}

void roster_save(const roster *list, writer *out)
{
    write_uint(out, 4, roster_count(list));
    for (size_t i = 0; i < roster_count(list); i++) {
        const member *const each = roster_at(list, i);
        state_write_text(out, each->uri);
        state_write_text(out, each->kms_uri);
        write_uint(out, 8, each->joined);
        write_uint(out, 1, each->inherited);
    }
}

void roster_restore(roster *list, state_reader *from)
{
    STATE_EACH (from) {
        char *const uri = state_read_name(from);
        char *const kms_uri = state_read_name(from);
        member each = {uri, kms_uri, state_read_uint(from, 8), false};
        each.inherited = state_read_uint(from, 1);
        if (uri && kms_uri)
            state_note(from, roster_add(list, &each, NULL));
        free(uri);
        free(kms_uri);
    }
}

void roster_free(roster *list)
{
    table_free(&list->members, free);
}
