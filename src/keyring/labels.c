#include "keyring/labels.h"

static key_label label_of(uint8_t kind, uint8_t type, span subject)
{
    const uint8_t head[] = {kind, type};
    uint8_t digest[HASH_SIZE];
    HASH(digest, SPAN_OF(head), subject);
    return load_be(digest, sizeof(key_label));
}

key_label label_of_group(const char *group)
{
    return label_of('g', 0, span_of_text(group));
}

key_label label_of_peer(mcx_key_type type, const char *peer)
{
    return label_of('p', (uint8_t)type, span_of_text(peer));
}

key_label label_of_type(mcx_key_type type)
{
    return label_of('t', (uint8_t)type, span_of_text(""));
}

key_label label_of_secret(const key *k)
{
    return label_of('s', 0, SPAN_OF(k->fingerprint));
}

key_label label_of_ending(void)
{
    return label_of('e', 0, span_of_text(""));
}

/* A ring has few MuSiKs, MSCCKs and SPKs. */
static bool is_listed_by_type(mcx_key_type type)
{
    return !traits_of(type)->of_group && !traits_of(type)->pairwise;
}

bool label_for_query(const mcx_key_query *query, key_label *label)
{
    if (is_listed_by_type(query->type))
        *label = label_of_type(query->type);
    else if (query->group)
        *label = label_of_group(query->group);
    else if (query->peer && traits_of(query->type)->pairwise)
        *label = label_of_peer(query->type, query->peer);
    else
        return false;
    return true;
}

/* An erased CSK still holds off older uploads, and hands its SRTCP indices on to the next CSK. */
bool key_is_done_with_peer(const key *k)
{
    if (!k->peer || !key_kind(k)->pairwise || !(k->flags & KEY_ERASED))
        return false;
    return type_of(k->id) == MCX_PCK || (k->flags & KEY_LONG_OUTDONE) ||
           (k->flags & (KEY_REPLACED | KEY_OUTDONE | KEY_HAS_STREAMS)) ==
               (KEY_REPLACED | KEY_OUTDONE);
}

bool key_next_label(const key *k, size_t *cursor, key_label *label)
{
    const text_set *const groups = &k->parameters.groups;
    const size_t names = groups->count + k->left_groups.count;
    const mcx_key_type type = type_of(k->id);
    const size_t at = (*cursor)++;
    if (at < names)
        *label = label_of_group(at < groups->count ? groups->items[at]
                                                   : k->left_groups.items[at - groups->count]);
    else if (at == names && is_listed_by_type(type))
        *label = label_of_type(type);
    else if (at == names && k->peer && key_kind(k)->pairwise && !key_is_done_with_peer(k))
        *label = label_of_peer(type, k->peer);
    else
        return false;
    return true;
}

bool key_may_end(const key *k)
{
    if (k->flags & KEY_ERASED)
        return true;
    return (!key_kind(k)->of_group || (k->flags & KEY_RECEIVED)) &&
           (k->parameters.revoked || k->parameters.expires || k->retired);
}
