/* Single ECCSI and SAKKE operations, with nothing precomputed. */
#include "bench.h"
#include "crypto/eccsi.h"
#include "crypto/sakke.h"
#include "peers/wolfssl.h"

#define ROUNDS 15
#define SLOW_REPEATS 4
#define FAST_REPEATS 64

static struct {
    const field *f;
    wolf *peer;
    uint8_t id[32];
    uint8_t ssv[SAKKE_SSV_SIZE];
    uint8_t message[600];
    bignum master;
    sakke_public kms;
    eccsi_point kpak;
    uint8_t rsk_octets[SAKKE_POINT_SIZE];
    affine_point rsk;
    eccsi_pair pair;
    uint8_t data[SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
    uint8_t signature[ECCSI_SIGNATURE_SIZE];
} the;

#define ID SPAN_OF(the.id)

typedef struct {
    const char *name;
    void (*once)(bool ours);
    size_t repeats;
} operation;

static void encapsulate(bool ours)
{
    the.id[0] ^= 1; /* wolfSSL would keep [b]P + Z for a receiver that repeats */
    NEED(ours ? sakke_encapsulate(the.f, &the.kms, SPAN_OF(the.ssv), &(sakke_job){ID, the.data}, 1,
                                  NULL) == MCX_OK
              : wolf_encapsulate(the.peer, ID, SPAN_OF(the.ssv), the.data));
}

static void decapsulate(bool ours)
{
    sakke_opening opening = {SPAN_OF(the.data), the.ssv};
    if (ours)
        sakke_decapsulate(the.f, &(sakke_receiver){ID, &the.rsk}, &opening, 1);
    NEED(ours ? opening.opened
              : wolf_decapsulate(the.peer, ID, the.rsk_octets, SPAN_OF(the.data), the.ssv));
}

static void issue(bool ours)
{
    affine_point rsk;
    NEED(ours ? sakke_issue(the.f, &the.master, ID, &rsk, NULL) == MCX_OK
              : wolf_issue_rsk(the.peer, ID, the.rsk_octets));
}

static void sign(bool ours)
{
    const eccsi_job job = {SPAN_OF(the.message), the.signature};
    NEED(ours ? eccsi_sign(&the.kpak, ID, &the.pair, mod_random, &job, 1, NULL) == MCX_OK
              : wolf_sign(the.peer, job.message, job.signature));
}

static void verify(bool ours)
{
    NEED(ours ? eccsi_verify(&the.kpak, ID, SPAN_OF(the.message), the.signature, NULL) == MCX_OK
              : wolf_verify(the.peer, ID, SPAN_OF(the.message), the.signature));
}

static size_t repeat(const operation *each, bool ours)
{
    for (size_t i = 0; i < each->repeats; i++)
        each->once(ours);
    return each->repeats;
}

static size_t run_ours(void *each)
{
    return repeat(each, true);
}

static size_t run_theirs(void *each)
{
    return repeat(each, false);
}

void bench_primitives(void)
{
    /* Each leaves what the next one needs; so the repeats of the first must be even. */
    static operation operations[] = {
        {"SAKKE encapsulate", encapsulate, SLOW_REPEATS},
        {"SAKKE decapsulate", decapsulate, SLOW_REPEATS},
        {"SAKKE issue a receiver key", issue, SLOW_REPEATS},
        {"ECCSI sign", sign, FAST_REPEATS},
        {"ECCSI verify", verify, FAST_REPEATS},
    };
    field_choice fields;
    uint8_t z[SAKKE_POINT_SIZE];
    NEED_OK(field_choose(MCX_BACKEND_AUTO, &fields, NULL));
    the.f = fields.single;
    the.peer = wolf_open(NULL, NULL);
    memset(the.id, 0xa5, sizeof the.id);
    NEED(the.peer && wolf_public_keys(the.peer, z, the.kpak.octets) &&
         wolf_issue_rsk(the.peer, ID, the.rsk_octets) &&
         wolf_issue_pair(the.peer, ID, the.pair.ssk, the.pair.pvt.octets) &&
         wolf_set_signer(the.peer, ID, the.pair.ssk, the.pair.pvt.octets));
    NEED_OK(mod_random(&SAKKE_Q, &the.master, NULL));
    sakke_point_restore(z, &the.kms.z);
    sakke_point_restore(the.rsk_octets, &the.rsk);
    report_heading("One operation, without tables", "wolfSSL");
    for (size_t i = 0; i < COUNT_OF(operations); i++)
        report(operations[i].name,
               compare((workload){run_ours, &operations[i]}, (workload){run_theirs, &operations[i]},
                       ROUNDS),
               0);
    wolf_close(the.peer);
}
