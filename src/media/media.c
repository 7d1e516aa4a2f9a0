#include "media/media.h"

#include "base/secret.h"
#include "crypto/kdf.h"

mcx_status media_read_options(const mcx_media_options *options, mcx_media_options *given,
                              mcx_error *error)
{
    if (!options || options->size == sizeof *given) /* kept short for the packet path */
        *given = options ? *options : (mcx_media_options){0};
    else
        TRY(sized_read(given, sizeof *given, options, error));
    if ((uint32_t)given->service >= SERVICES)
        return FAIL(error, MCX_E_ARGUMENT, "there is no service %d", (int)given->service);
    return MCX_OK;
}

mcx_status media_check_key(const key *k, const mcx_media_options *options, mcx_error *error)
{
    const key_traits *const kind = key_kind(k);
    const policy_problem problem = k->policies[options->service].problem;
    if (!options->rtcp && !kind->protects_media)
        return FAIL(error, MCX_E_WRONG_USE, "%s %08x protects only SRTCP, never SRTP", kind->title,
                    k->id);
    if (problem)
        return FAIL(error, MCX_E_UNSUPPORTED, "the SRTP policy of %s %08x cannot be honoured: %s",
                    kind->title, k->id, policy_problem_text(problem));
    return MCX_OK;
}

mcx_status media_refuse_lost(const key *k, const stream *s, mcx_error *error)
{
    return FAIL(error, MCX_E_STORAGE,
                "the record of SSRC %08x under %s %08x is damaged: that stream needs another SSRC "
                "or a new key",
                s->name.ssrc, key_kind(k)->title, k->id);
}

uint32_t media_cs_id(const key *k, const mcx_media_options *options, bool ours)
{
    if (options->has_cs_id && !key_kind(k)->cs_id_assigned)
        return options->cs_id;
    const bool from_callee = type_of(k->id) == MCX_PCK && ours != ((k->flags & KEY_INITIATOR) != 0);
    return (uint32_t)k->policies[options->service].cs_id + from_callee;
}

mcx_status media_master_keys(const key *k, const stream_name *name, srtp_keys *master,
                             mcx_error *error)
{
    const prf_input input = {
        .kind = k->prf == MIKEY_PRF_SHA1 ? HMAC_SHA1 : HMAC_SHA256,
        .tgk = key_secret(k),
        .cs_id = (uint8_t)name->cs_id,
        .csb_id = name->csb_id,
        .rand = {k->rand, k->rand_size},
    };
    TRY(mikey_prf(&input, PRF_MASTER_KEY, master->key, sizeof master->key, error));
    return mikey_prf(&input, PRF_MASTER_SALT, master->salt, sizeof master->salt, error);
}

static mcx_status derive(const key *k, stream *s, srtp_keys *master, srtp_keys *session,
                         mcx_error *error)
{
    TRY(media_master_keys(k, &s->name, master, error));
    TRY(srtp_derive(master, s->name.rtcp, session, error));
    return srtp_cipher_init(&s->cipher, session, error);
}

mcx_status media_key_stream(const key *k, stream *s, mcx_error *error)
{
    if (s->cipher.cipher)
        return MCX_OK;
    srtp_keys master;
    srtp_keys session;
    const mcx_status status = derive(k, s, &master, &session, error);
    WIPE(master);
    WIPE(session);
    return status;
}
