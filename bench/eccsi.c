/* One signature at a time. No signer is verified twice in a row of SIGNERS. */
#include "bench.h"

#include "kms/kms.h"

#define SIGNERS 256

typedef struct {
    uint8_t id[32];
    eccsi_pair pair;
    uint8_t signature[ECCSI_SIGNATURE_SIZE];
} signer;

static signer signers[SIGNERS];
static const uint8_t message[600];
static const eccsi_point *kpak;

static void sign_as(signer *by)
{
    NEED_OK(eccsi_sign(kpak, SPAN_OF(by->id), &by->pair, eccsi_draw,
                       &(eccsi_job){SPAN_OF(message), by->signature}, 1, NULL));
}

/* With no peer, these run our own code. */
static size_t run_signing(void *peer)
{
    for (size_t i = 0; i < SIGNERS; i++)
        if (peer)
            NEED(wolf_sign(peer, SPAN_OF(message), signers->signature));
        else
            sign_as(signers);
    return SIGNERS;
}

static size_t run_verifying(void *peer)
{
    for (const signer *by = signers; by < signers + SIGNERS; by++)
        NEED(peer ? wolf_verify(peer, SPAN_OF(by->id), SPAN_OF(message), by->signature)
                  : eccsi_verify(kpak, SPAN_OF(by->id), SPAN_OF(message), by->signature, NULL) ==
                        MCX_OK);
    return SIGNERS;
}

void bench_eccsi(const world *all)
{
    kpak = &all->kms->kpak;
    for (signer *by = signers; by < signers + SIGNERS; by++) {
        NEED_OK(eccsi_issue(&all->kms->ksak, kpak, fresh_id(by->id), eccsi_draw, &by->pair, NULL));
        sign_as(by);
    }
    NEED(wolf_set_signer(all->peer, SPAN_OF(signers->id), signers->pair.ssk,
                         signers->pair.pvt.octets));
    measure_row((row){"ECCSI sign",
                      MCX_BACKEND_AUTO,
                      {run_signing},
                      {run_signing, all->peer, "wolfSSL"},
                      15,
                      1.5});
    measure_row((row){"ECCSI verify, a new signer",
                      MCX_BACKEND_AUTO,
                      {run_verifying},
                      {run_verifying, all->peer, "wolfSSL"},
                      9,
                      8});
}
