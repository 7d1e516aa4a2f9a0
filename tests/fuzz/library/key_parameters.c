/* Key parameters in each layout: as they come, and sealed by someone who has the key. */
#include "fuzz/rigging.h"
#include "mcdata/payload.h"

static const uint8_t secret[MCX_KEY_SIZE] = {1, 2, 3};

/* The mode has the key's type above this bit. */
#define SEALED 1U

void fuzz_set_up(void)
{
    char text[] = "Fire ground";
    key_parameters parameters = {.activates = NOW, .expires = NOW + 1, .text = text};
    OK(text_set_add(&parameters.groups, span_of_text(GROUP), &failure));
    for (mcx_key_type type = MCX_GMK; type <= MCX_MUSIK; type++) {
        mcx_buffer content;
        mcx_buffer sealed;
        OK(key_parameters_write(&parameters, type, &content, &failure));
        OK(payload_seal(SPAN_OF(secret),
                        &(payload_header){PAYLOAD_PROTECTED_DATA, .dppk_id = (uint32_t)type << 28},
                        span_of_buffer(content), &sealed, &failure));
        fuzz_seed_buffer((uint8_t)(type << 1 | SEALED), &content);
        fuzz_seed_buffer((uint8_t)(type << 1), &sealed);
    }
    parameters.text = NULL;
    key_parameters_free(&parameters);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    const mcx_key_type type = (mcx_key_type)(mode / 2 % (MCX_MUSIK + 1));
    const uint32_t csb_id = (uint32_t)type << 28;
    key_parameters parameters = {0};
    mcx_deviations seen = 0;
    mcx_buffer sealed = {0};
    mcx_buffer again = {0};
    if ((mode & SEALED) &&
        !PASSED(payload_seal(SPAN_OF(secret),
                             &(payload_header){PAYLOAD_PROTECTED_DATA, .dppk_id = csb_id},
                             (span){data, size}, &sealed, &failure)))
        return;
    if (PASSED(key_parameters_open(sealed.data ? span_of_buffer(sealed) : (span){data, size},
                                   SPAN_OF(secret), csb_id, &parameters, &seen, &failure)))
        PASSED(key_parameters_write(&parameters, type, &again, &failure)); /* as a relay does */
    key_parameters_free(&parameters);
    mcx_buffer_free(&sealed);
    mcx_buffer_free(&again);
}
