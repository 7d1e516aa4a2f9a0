/* Handing a master key to another SRTP stack. */
#include "media/media.h"

#include "base/secret.h"

/* The other stack cannot know which indices we have used, so it gets only a key that has none. */
static mcx_status check_unused(const mcx_keyring *ring, key *k, mcx_error *error)
{
    uint64_t first;
    TRY(restoration_first_index(&ring->restored, k, INDEX_IMPLIED, 0, &first, error));
    TRY(key_load_streams(k, error));
    for (size_t i = 0; !(k->flags & KEY_EXPORTED) && i < k->streams.count; i++) {
        const stream *const each = table_at(&k->streams, i);
        if (each->sent.end > 0 || each->reserved > 0)
            return FAIL(error, MCX_E_CONFLICT,
                        "this ring has sent or reserved packets under %s %08x, so no other stack "
                        "may send under it: rekey first",
                        key_kind(k)->title, k->id);
    }
    return MCX_OK;
}

static mcx_status note_export(key *k, mcx_error *error)
{
    stream *mark;
    if (k->place.has_storage && !stream_find(&k->streams, &STREAM_OF_EXPORT)) {
        TRY(stream_keep(&k->streams, &(stream){STREAM_OF_EXPORT, window_up_to(1)}, &mark, error));
        key_stream_changed(k, mark);
    }
    key_set_flags(k, KEY_EXPORTED);
    return MCX_OK;
}

static mcx_status name_stream(const key *k, const mcx_media_options *options, bool sends,
                              stream_name *name, mcx_error *error)
{
    *name = (stream_name){sends ? k->own_csb_id : k->id, 0, media_cs_id(k, options, sends)};
    if (sends || type_of(k->id) != MCX_GMK)
        return MCX_OK;
    if (!options->talker)
        return FAIL(error, MCX_E_ARGUMENT,
                    "each talker has a master key of their own under GMK %08x: say who is talking",
                    k->id);
    return key_csb_id(k, options->talker, &name->csb_id, error);
}

static mcx_status describe_master(const key *k, const mcx_media_options *options,
                                  const stream_name *name, mcx_srtp_master *master,
                                  mcx_error *error)
{
    srtp_keys keys;
    const mcx_status status = media_master_keys(k, name, &keys, error);
    memcpy(master->key, keys.key, sizeof master->key);
    memcpy(master->salt, keys.salt, sizeof master->salt);
    WIPE(keys);
    master->mki_size = media_mki_size(k, options);
    media_write_mki(k, name->csb_id, master->mki_size, master->mki);
    master->roc_rate = options->rtcp ? 0 : k->policies[options->service].roc_rate;
    return status;
}

mcx_status mcx_media_export(mcx_keyring *ring, uint32_t key_id, const mcx_media_options *options,
                            mcx_direction direction, mcx_time now, mcx_srtp_master *master,
                            mcx_error *error)
{
    const bool sends = direction == MCX_SENDING;
    mcx_media_options given;
    mcx_srtp_master found = {0};
    stream_name name;
    key *k;
    if (!sends && direction != MCX_RECEIVING)
        return FAIL(error, MCX_E_ARGUMENT, "there is no direction %d", (int)direction);
    TRY(media_read_options(options, &given, error));
    TRY(keyring_usable(ring, key_id, TO_OPEN, now, &k, error));
    TRY(media_check_key(k, &given, error));
    if (sends)
        TRY(check_unused(ring, k, error));
    TRY(name_stream(k, &given, sends, &name, error));
    mcx_status status = describe_master(k, &given, &name, &found, error);
    if (status == MCX_OK && sends)
        status = note_export(k, error);
    if (status == MCX_OK)
        sized_write(master, &found, sizeof found);
    WIPE(found);
    return status;
}
