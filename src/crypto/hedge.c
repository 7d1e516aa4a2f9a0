#include "crypto/hedge.h"

#include "base/secret.h"

/* The sizes keep one part from being taken for another. */
mcx_status hedged_draw(const hedge *terms, uint8_t value[HASH_SIZE], mcx_error *error)
{
    uint8_t fresh[HASH_SIZE];
    uint8_t sizes[2 * sizeof(uint64_t)];
    const span purpose = {(const uint8_t *)terms->purpose, strlen(terms->purpose) + 1};
    TRY(random_secret(fresh, sizeof fresh, error));
    store_be(sizes, sizeof(uint64_t), terms->secret.size);
    store_be(sizes + sizeof(uint64_t), sizeof(uint64_t), terms->job[0].size);
    HASH(value, purpose, SPAN_OF(fresh), SPAN_OF(sizes), terms->secret, terms->job[0],
         terms->job[1]);
    WIPE(fresh);
    return MCX_OK;
}

mcx_status hedged_draw_public(const hedge *terms, uint8_t *value, size_t size, mcx_error *error)
{
    uint8_t drawn[HASH_SIZE];
    TRY(hedged_draw(terms, drawn, error));
    memcpy(value, drawn, size);
    DECLASSIFY(value, size);
    WIPE(drawn);
    return MCX_OK;
}
