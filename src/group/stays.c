/* Memberships that have ended. A radio that is removed and put back may still hold the keys of its
 * earlier stay, so it must learn of their revocation. It must learn nothing of the keys between. */
#include "group/group.h"

#include <stdlib.h>

static stay *stay_new(const char *uri, const char *kms_uri, uint64_t joined, size_t key_count)
{
    const size_t uri_size = strlen(uri) + 1;
    const size_t kms_size = strlen(kms_uri) + 1;
    stay *const made = malloc(sizeof *made + uri_size + kms_size);
    if (!made)
        return NULL;
    *made = (stay){joined, key_count};
    memcpy(made->uri, uri, uri_size);
    made->kms_uri = memcpy(made->uri + uri_size, kms_uri, kms_size);
    return made;
}

/* The table must have room. */
static void add(table *stays, stay *ended)
{
    stay *const head = table_find(stays, span_of_text(ended->uri));
    if (!head) {
        table_add(stays, span_of_text(ended->uri), ended);
        return;
    }
    ended->other = head->other;
    head->other = ended;
}

mcx_status stays_prepare(mcx_group *group, const roster *next, stay_list *made, mcx_error *error)
{
    made->items = calloc(roster_count(&group->members) + 1, sizeof(stay *));
    if (!made->items)
        return FAIL_MEMORY(error);
    for (size_t i = 0; i < roster_count(&group->members); i++) {
        const member *const each = roster_at(&group->members, i);
        const member *const still = roster_find(next, each->uri);
        if (still && still->joined == each->joined)
            continue;
        made->items[made->count] =
            stay_new(each->uri, each->kms_uri, each->joined, group->key_count);
        if (!made->items[made->count++])
            return FAIL_MEMORY(error);
    }
    return table_reserve(&group->stays, made->count, error);
}

void stays_commit(mcx_group *group, stay_list *made)
{
    for (size_t i = 0; i < made->count; i++)
        add(&group->stays, made->items[i]);
    made->count = 0;
}

void stay_list_free(stay_list *made)
{
    for (size_t i = 0; i < made->count; i++)
        free(made->items[i]);
    free(made->items);
}

bool stays_cover(const mcx_group *group, const member *present, size_t index)
{
    for (const stay *each = table_find(&group->stays, span_of_text(present->uri)); each;
         each = each->other)
        if (index < each->key_count && each->joined <= group->keys[index].closed &&
            text_equal(each->kms_uri, present->kms_uri))
            return true;
    return false;
}

size_t stays_reach(const mcx_group *group)
{
    size_t reach = 0;
    for (size_t i = 0; i < group->stays.count; i++)
        for (const stay *each = table_at(&group->stays, i); each; each = each->other)
            reach = each->key_count > reach ? each->key_count : reach;
    return smaller(reach, group->key_count);
}

static void free_chain(void *item)
{
    for (stay *next, *each = item; each; each = next) {
        next = each->other;
        free(each);
    }
}

static bool keep_if_any_reaches(void *item, void *context)
{
    const size_t index = *(const size_t *)context;
    stay *const head = item;
    for (stay **place = &head->other; *place;) {
        stay *const each = *place;
        if (each->key_count > index) {
            place = &each->other;
            continue;
        }
        *place = each->other;
        free(each);
    }
    const bool keep = head->other || head->key_count > index;
    if (!keep)
        free(head);
    return keep;
}

void stays_drop_before(mcx_group *group, size_t index)
{
    table_filter(&group->stays, keep_if_any_reaches, &index);
}

static void save_one(const stay *each, writer *out)
{
    state_write_text(out, each->uri);
    state_write_text(out, each->kms_uri);
    write_uint(out, 8, each->joined);
    write_uint(out, 4, each->key_count);
}

void stays_save(const table *stays, writer *out)
{
    size_t count = 0;
    for (size_t i = 0; i < stays->count; i++)
        for (const stay *each = table_at(stays, i); each; each = each->other)
            count++;
    write_uint(out, 4, count);
    for (size_t i = 0; i < stays->count; i++)
        for (const stay *each = table_at(stays, i); each; each = each->other)
            save_one(each, out);
}

void stays_restore(table *stays, state_reader *from)
{
    STATE_EACH (from) {
        char *const uri = state_read_name(from);
        char *const kms_uri = state_read_name(from);
        const uint64_t joined = state_read_uint(from, 8);
        const size_t key_count = (size_t)state_read_uint(from, 4);
        if (uri && kms_uri && state_note(from, table_reserve(stays, 1, NULL))) {
            stay *const each = stay_new(uri, kms_uri, joined, key_count);
            if (each)
                add(stays, each);
            else
                state_note(from, MCX_E_MEMORY);
        }
        free(uri);
        free(kms_uri);
    }
}

void stays_free(table *stays)
{
    table_free(stays, free_chain);
}
