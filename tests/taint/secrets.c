/* Runs the secret-key operations with every secret marked as uninitialised. Valgrind or
 * MemorySanitizer then reports any branch or address that depends on one.
 *
 * Valgrind runs the whole public API, on the portable and ADX fields. It cannot run AVX-512, and
 * MemorySanitizer cannot see into libcrypto or assembly; so that one runs SAKKE alone, with the
 * IFMA field for batches. With an argument, a leak is planted, and the run must fail. */
#include "base/secret.h"
#include "keyring/keyring.h"
#include "kms/kms.h"

#include <mcxsec/mcxsec.h>
#include <stdio.h>
#include <stdlib.h>

#define EXIT_SKIPPED 77
#define BATCH 17

static mcx_error error;
static const field *honest;

static void check(mcx_status status)
{
    if (status != MCX_OK) {
        fprintf(stderr, "%s\n", error.text);
        exit(EXIT_FAILURE);
    }
}

/* The classic mistake: skipping work according to a secret digit. */
static void leaky_row_get(fe *r, const uint64_t *row, const uint8_t *index)
{
    static volatile size_t skipped;
    if (index[0] == 0)
        skipped++;
    honest->row_get(r, row, index);
}

static const field *with_leak(const field *f)
{
    static field leaky;
    honest = f;
    leaky = *f;
    leaky.row_get = leaky_row_get;
    return &leaky;
}

#ifdef MCXSEC_TAINT_MSAN

static int run(bool plant_leak)
{
    static uint8_t ids[BATCH][32];
    static uint8_t data[BATCH][SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
    uint8_t ssv[SAKKE_SSV_SIZE] = {1, 2, 3};
    bignum z = {{12345}};
    sakke_job jobs[BATCH];
    sakke_public kms = {0};
    affine_point rsk;
    field_choice fields;
    sakke_rsk_tables *tables;
    sakke_opening opening = {SPAN_OF(data[0]), ssv};
    if (field_choose(MCX_BACKEND_IFMA, &fields, NULL) != MCX_OK)
        return EXIT_SKIPPED;
    for (size_t i = 0; i < BATCH; i++) {
        memset(ids[i], (int)i + 1, sizeof ids[i]);
        jobs[i] = (sakke_job){SPAN_OF(ids[i]), data[i]};
    }
    CLASSIFY(&z, sizeof z);
    CLASSIFY(ssv, sizeof ssv);
    const field *const f = &FIELD_PORTABLE;
    check(sakke_public_key(f, &z, &kms.z, &error));
    check(sakke_issue(f, &z, jobs->id, &rsk, &error));
    check(sakke_prepare(plant_leak ? with_leak(fields.batch) : fields.batch, &kms, &error));
    check(sakke_encapsulate(f, &kms, SPAN_OF(ssv), jobs, BATCH, &error));
    check(
        sakke_tabulate_rsk((field_choice){f, fields.batch}, &kms, jobs->id, &rsk, &tables, &error));
    sakke_decapsulate(f, &(sakke_receiver){jobs->id, &rsk, tables}, &opening, 1);
    check(sakke_opening_check(&opening, &error));
    sakke_rsk_tables_free(tables);
    sakke_release(&kms);
    return EXIT_SUCCESS;
}

#else

#define NOW 1800000000
#define GMS "sip:gms@example.org"

/* The secrets are tainted from where they are drawn, and stay so through issuing and import. */
static mcx_keyring *party(const mcx_kms *kms, const char *uri)
{
    mcx_certificate certificate = MCX_INIT(mcx_certificate);
    mcx_key_set keys = MCX_INIT(mcx_key_set);
    mcx_keyring *ring;
    char text[MCX_HEX_SIZE(sizeof keys.decryption_key)];
    size_t size;
    check(mcx_keyring_new(&ring, &error));
    ring->fields = kms->fields;
    mcx_kms_certificate(kms, &certificate);
    check(mcx_keyring_add_certificate(ring, &certificate, &error));
    check(mcx_kms_issue(kms, uri, NOW, &keys, &error));
    mcx_base64_encode(keys.signing_key, sizeof keys.signing_key, text);
    const size_t length = mcx_hex_encode(keys.decryption_key, sizeof keys.decryption_key, text);
    check(mcx_hex_decode(text, length, keys.decryption_key, sizeof keys.decryption_key, &size)
              ? MCX_OK
              : MCX_E_MALFORMED);
    DECLASSIFY(keys.decryption_key, 1); /* the prefix 04 */
    check(mcx_keyring_add_key_set(ring, &keys, &error));
    check(mcx_keyring_trust(ring, &(mcx_trust){sizeof(mcx_trust), MCX_ROLE_GMS, GMS}, &error));
    return ring;
}

static void key_a_group(const mcx_kms *kms, size_t count)
{
    static char uris[BATCH][8];
    mcx_recipient members[BATCH];
    mcx_buffer messages[BATCH];
    mcx_delivery *delivery;
    mcx_group *group;
    uint32_t key_id;
    for (size_t i = 0; i < count; i++) {
        (void)snprintf(uris[i], sizeof uris[i], "sip:%c", (int)('a' + i));
        members[i] = (mcx_recipient){uris[i]};
    }
    mcx_keyring *const gms = party(kms, GMS);
    mcx_keyring *const radio = party(kms, uris[0]);
    check(mcx_key_create(gms, &(mcx_key_options){sizeof(mcx_key_options), MCX_PCK, uris[0]}, NOW,
                         &key_id, &error));
    check(mcx_group_create(gms, "sip:group", members, count, NULL, NOW, &group, &error));
    check(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, &error));
    check(mcx_group_deliver(group, gms, key_id, NULL, MCX_SEND_TO_SELF, NOW, &delivery, &error));
    check(mcx_delivery_seal(delivery, 0, count, messages, &error));
    check(mcx_keyring_receive(radio, messages->data, messages->size, NULL, NOW, &key_id, &error));
    for (size_t i = 0; i < count; i++)
        mcx_buffer_free(&messages[i]);
    mcx_delivery_free(delivery);
    mcx_group_free(group);
    mcx_keyring_free(radio);
    mcx_keyring_free(gms);
}

static int run(bool plant_leak)
{
    mcx_kms *kms;
    check(mcx_kms_create(&(mcx_kms_options){sizeof(mcx_kms_options), "kms.example.org"}, &kms,
                         &error));
    kms->fields.single = kms->fields.batch =
        plant_leak ? with_leak(&FIELD_PORTABLE) : &FIELD_PORTABLE;
    key_a_group(kms, plant_leak ? 1 : BATCH);
#ifdef FIELD_HAS_X86
    kms->fields.single = kms->fields.batch =
        &FIELD_ADX; /* Valgrind runs ADX, but does not own to it */
    key_a_group(kms, 1);
#endif
    mcx_kms_free(kms);
    return EXIT_SUCCESS;
}

#endif

int main(int argc, char **argv)
{
    (void)argv;
    return run(argc > 1);
}
