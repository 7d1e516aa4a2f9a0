/* Runs the secret-key operations with every secret marked as uninitialised. Valgrind or
 * MemorySanitizer then reports any branch or address that depends on one.
 *
 * Valgrind runs the public API, on the portable and ADX fields. It cannot run AVX-512, and
 * MemorySanitizer cannot see into libcrypto or assembly; so that one runs SAKKE alone, with the
 * IFMA field for batches. With a second argument, a leak is planted, and the run must fail. */
#include "base/secret.h"
#include "keyring/keyring.h"
#include "kms/kms.h"
#include "leak.h"

#include <mcxsec/mcxsec.h>

#define BATCH 17

#ifdef MCXSEC_TAINT_MSAN

static int run(const char *backend, bool plant_leak)
{
    static uint8_t data[BATCH][SAKKE_POINT_SIZE + SAKKE_SSV_SIZE];
    static uint8_t opened[BATCH][SAKKE_SSV_SIZE];
    const uint8_t id[32] = {1};
    uint8_t ssv[SAKKE_SSV_SIZE] = {1, 2, 3};
    bignum z = {{12345}};
    span ids[BATCH];
    sakke_job jobs[BATCH];
    sakke_opening openings[BATCH];
    affine_point rsks[BATCH];
    sakke_public kms = {0};
    cyclic_table *base;
    sakke_rsk_tables *tables;
    field_choice fields;
    if (strcmp(backend, "ifma") != 0 || field_choose(MCX_BACKEND_IFMA, &fields, NULL) != MCX_OK)
        return EXIT_SKIPPED;
    fields = (field_choice){&FIELD_PORTABLE, plant_leak ? with_leak(fields.batch) : fields.batch};
    for (size_t i = 0; i < BATCH; i++) {
        ids[i] = SPAN_OF(id);
        jobs[i] = (sakke_job){ids[i], data[i]};
        openings[i] = (sakke_opening){SPAN_OF(data[i]), opened[i]};
    }
    CLASSIFY(&z, sizeof z);
    CLASSIFY(ssv, sizeof ssv);
    check(sakke_public_key(fields.single, &z, &kms.z, &error));
    check(sakke_tabulate_base(fields.batch, &base, &error));
    check(sakke_issue_batch(fields.single, base, &z, ids, BATCH, rsks, &error));
    check(sakke_prepare(fields.batch, &kms, &error));
    check(sakke_encapsulate(fields.single, &kms, SPAN_OF(ssv), jobs, BATCH - 1, &error));
    check(sakke_encapsulate(fields.single, &kms, SPAN_OF(ssv), jobs + BATCH - 1, 1, &error));
    check(sakke_tabulate_rsk(fields, &kms, *ids, rsks, &tables, &error));
    data[1][SAKKE_POINT_SIZE] ^= 1;
    sakke_decapsulate(fields.single, &(sakke_receiver){*ids, rsks, tables}, openings, BATCH);
    for (size_t i = 0; i < BATCH; i++)
        check(openings[i].opened == (i != 1) ? MCX_OK : MCX_E_AUTHENTICATION);
    sakke_rsk_tables_free(tables);
    sakke_release(&kms);
    free(base);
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

/* Enough copies make the ring build its tables. */
static void receive_copies(mcx_keyring *ring, const mcx_buffer *message, size_t copies)
{
    mcx_reception *reception;
    uint32_t key_id;
    check(mcx_reception_new(ring, NOW, &reception, &error));
    for (size_t i = 0; i < copies; i++)
        check(mcx_reception_add(reception, message->data, message->size, NULL, &error));
    check(mcx_reception_accept(reception, 0, NULL, &key_id, &error));
    mcx_reception_free(reception);
}

static void key_a_group(mcx_keyring *gms, mcx_keyring *radio, size_t count)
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
    check(mcx_group_create(gms, "sip:group", members, count, NULL, NOW, &group, &error));
    check(mcx_group_newest_key(group, gms, MCX_GMK, &key_id, &error));
    check(mcx_group_deliver(group, gms, key_id, NULL, MCX_SEND_TO_SELF, NOW, &delivery, &error));
    check(mcx_delivery_seal(delivery, 0, count, messages, &error));
    receive_copies(radio, messages, count);
    for (size_t i = 0; i < count; i++)
        mcx_buffer_free(&messages[i]);
    mcx_delivery_free(delivery);
    mcx_group_free(group);
}

static int run(const char *backend, bool plant_leak)
{
    const field *f = strcmp(backend, "portable") == 0 ? &FIELD_PORTABLE : NULL;
    mcx_kms *kms;
    uint32_t key_id;
#ifdef FIELD_HAS_X86
    if (strcmp(backend, "adx") == 0)
        f = &FIELD_ADX; /* Valgrind runs ADX, but does not own to it */
#endif
    if (!f)
        return EXIT_SKIPPED;
    check(mcx_kms_create(&(mcx_kms_options){sizeof(mcx_kms_options), "kms.example.org"}, &kms,
                         &error));
    kms->fields.single = kms->fields.batch = plant_leak ? with_leak(f) : f;
    mcx_keyring *const gms = party(kms, GMS);
    check(mcx_kms_prepare(kms, &error));
    mcx_keyring *const radio = party(kms, "sip:a");
    check(mcx_key_create(gms, &(mcx_key_options){sizeof(mcx_key_options), MCX_PCK, "sip:a"}, NOW,
                         &key_id, &error));
    key_a_group(gms, radio, 1);
    key_a_group(gms, radio, BATCH);
    const bool used_tables = ((const key_set *)table_at(&radio->known.key_sets, 0))->tables &&
                             ((const domain *)table_at(&gms->known.domains, 0))->sakke.tables;
    mcx_keyring_free(radio);
    mcx_keyring_free(gms);
    mcx_kms_free(kms);
    return used_tables ? EXIT_SUCCESS : EXIT_FAILURE;
}

#endif

int main(int argc, char **argv)
{
    return argc < 2 ? EXIT_FAILURE : run(argv[1], argc > 2);
}
