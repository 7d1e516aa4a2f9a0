/* I_MESSAGEs: as text, as they come, and signed afresh by a trusted sender. */
#include "fuzz/rigging.h"

enum {
    AS_TEXT,
    AS_IT_COMES,
    SIGNED,
    MODES
};

static mcx_keyring *sender;
static mcx_keyring *receiver;

static void seed(span message)
{
    mcx_buffer attribute;
    fuzz_seed(SIGNED, message.data, message.size);
    OK(mcx_message_to_sdp(message.data, message.size, &attribute, &failure));
    fuzz_seed_buffer(AS_TEXT, &attribute);
}

void fuzz_set_up(void)
{
    static const mcx_key_type types[] = {MCX_PCK, MCX_CSK, MCX_MUSIK, MCX_MSCCK};
    sender = party(GMS);
    receiver = party(ALICE);
    trust(receiver, MCX_ROLE_SERVER, GMS, NULL);
    allow(receiver, ~(mcx_deviations)0);
    const mcx_group *const group = new_group(sender, RECIPIENTS({ALICE}));
    seed(group_message(group, sender, newest_key(group, sender), ALICE, NOW));
    for (uint32_t i = 0; i < 2 * COUNT_OF(types); i++)
        seed(key_message(sender, new_key(sender, types[i / 2], ALICE, NOW), ALICE, i, NOW));
}

static void open_message(span message)
{
    mcx_reception *reception;
    mcx_keyring *preview;
    uint32_t key_id;
    OK(mcx_reception_new(receiver, NOW, &reception, &failure));
    OK(mcx_reception_add(reception, message.data, message.size, NULL, &failure));
    if (PASSED(mcx_reception_preview(reception, 0, &preview, &key_id, &failure)))
        use_keys(preview);
    mcx_keyring_free(preview);
    mcx_reception_free(reception);
}

static void sign(mcx_buffer message)
{
    const key_set *const keys = keys_of(sender);
    const size_t covered = message.size - ECCSI_SIGNATURE_SIZE;
    OK(eccsi_sign(&keys->home->kpak, identifier_span(&keys->uid), &keys->pair, eccsi_draw,
                  &(eccsi_job){{message.data, covered}, message.data + covered}, 1, &failure));
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    mcx_buffer message = {0};
    if (PASSED(mode % MODES == AS_TEXT
                   ? mcx_message_from_text((const char *)data, size, &message, &failure)
                   : buffer_copy((span){data, size}, &message, &failure))) {
        if (mode % MODES == SIGNED && size >= ECCSI_SIGNATURE_SIZE)
            sign(message);
        open_message(mode % MODES == AS_IT_COMES ? (span){data, size} : span_of_buffer(message));
    }
    mcx_buffer_free(&message);
}
