#include "delivery/delivery.h"

#include "mcdata/payload.h"

#include <stdlib.h>

/* Messages made together. With several domains mixed, each still fills its lanes. */
#define BATCH 256

typedef struct {
    identifier uids[BATCH];
    identifier ids[BATCH];
    uint8_t encapsulated[BATCH][SAKKE_DATA_MAX];
    bool done[BATCH];
    sakke_job encapsulations[BATCH];
    eccsi_job signatures[BATCH];
    mikey_message message;
} workspace;

/* Lanes share their tables, so each domain's addressees go through together. */
static mcx_status encapsulate(const mcx_delivery *d, const addressee *to, size_t count,
                              workspace *work, mcx_error *error)
{
    memset(work->done, 0, sizeof work->done);
    for (size_t first = 0; first < count; first++) {
        if (work->done[first])
            continue;
        const domain *const kms = to[first].kms;
        size_t jobs = 0;
        for (size_t i = first; i < count; i++) {
            if (to[i].kms != kms)
                continue;
            TRY(uid_compute(&kms->scheme, span_of_text(to[i].uri), to[i].period, &work->uids[i],
                            error));
            work->ids[i] = uid_in_form(&work->uids[i], kms->form);
            work->encapsulations[jobs++] =
                (sakke_job){identifier_span(&work->ids[i]), work->encapsulated[i]};
            work->done[i] = true;
        }
        TRY(sakke_encapsulate(d->f, &kms->sakke, key_secret(d->sent), work->encapsulations, jobs,
                              error));
    }
    return MCX_OK;
}

static mcx_status compose(const mcx_delivery *d, const addressee *to, size_t index, workspace *work,
                          mcx_buffer *octets, mcx_error *error)
{
    mikey_message *const message = &work->message;
    const domain *const home = d->signer->home;
    const size_t data_size = SAKKE_POINT_SIZE + d->sent->secret_size;
    message->responder = (mikey_party){.kms_uri = span_of_text(to->kms->scheme.kms_uri)};
    if (d->flags & MCX_SEND_HIDDEN)
        message->responder.uid = identifier_span(&work->uids[index]);
    else
        message->responder.uri = span_of_text(to->uri);
    message->sakke =
        (mikey_sakke){(uint8_t)to->kms->scheme.format, {work->encapsulated[index], data_size}};
    message->to_self = (mikey_sakke){0};
    if ((d->flags & MCX_SEND_TO_SELF) || to->kms != home)
        message->to_self = (mikey_sakke){(uint8_t)home->scheme.format, {d->to_self, data_size}};
    TRY(key_csb_id(d->sent, to->uri, &message->csb_id, error));

    const payload_header header = {
        .message_type = PAYLOAD_PROTECTED_DATA, .created = d->created, .dppk_id = message->csb_id};
    mcx_buffer parameters;
    TRY(payload_seal(key_secret(d->sent), &header, span_of_buffer(d->parameters), &parameters,
                     error));
    message->key_parameters = span_of_buffer(parameters);
    const mcx_status status = mikey_write(message, octets, error);
    mcx_buffer_free(&parameters);
    return status;
}

static mcx_status seal_batch(const mcx_delivery *d, const addressee *to, size_t count,
                             workspace *work, mcx_buffer *messages, mcx_error *error)
{
    TRY(encapsulate(d, to, count, work, error));
    for (size_t i = 0; i < count; i++) {
        TRY(compose(d, &to[i], i, work, &messages[i], error));
        const size_t covered = messages[i].size - ECCSI_SIGNATURE_SIZE;
        work->signatures[i] = (eccsi_job){{messages[i].data, covered}, messages[i].data + covered};
    }
    const key_set *const signer = d->signer;
    const identifier id = uid_in_form(&signer->uid, signer->eccsi_form);
    return eccsi_sign(&signer->home->kpak, identifier_span(&id), &signer->pair, eccsi_draw,
                      work->signatures, count, error);
}

mcx_status mcx_delivery_seal(const mcx_delivery *delivery, size_t first, size_t count,
                             mcx_buffer *messages, mcx_error *error)
{
    if (first > delivery->count || count > delivery->count - first)
        return FAIL(error, MCX_E_ARGUMENT, "the delivery has only %zu recipients", delivery->count);
    for (size_t i = 0; i < count; i++)
        messages[i] = (mcx_buffer){0};
    workspace *const work = malloc(sizeof *work);
    if (!work)
        return FAIL_MEMORY(error);
    work->message = delivery->common;
    mcx_status status = MCX_OK;
    for (size_t done = 0; status == MCX_OK && done < count; done += BATCH)
        status = seal_batch(delivery, delivery->addressees + first + done,
                            smaller(count - done, BATCH), work, messages + done, error);
    free(work);
    for (size_t i = 0; status != MCX_OK && i < count; i++)
        mcx_buffer_free(&messages[i]);
    return status;
}
