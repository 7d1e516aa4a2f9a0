/* The Tate-Lichtenbaum pairing into PF_p (RFC 6508 3.2). It is symmetric on points of order q.
 * Results are written values, and the time depends on no point. */
#ifndef MCXSEC_CRYPTO_PAIRING_H
#define MCXSEC_CRYPTO_PAIRING_H

#include "crypto/pf.h"

/* <looped, other> for two points of the curve, in a field with a single lane. Gives 1 if `looped`
 * has order q. Otherwise it gives 0, and the value means nothing. */
uint64_t pairing(const field *f, bignum *value, const affine_point *looped,
                 const affine_point *other);

/* All that pairing() works out from a looped point of order q. As secret as that point. */
typedef struct pairing_table pairing_table;

MCX_CHECKED mcx_status pairing_tabulate(field_choice fields, const affine_point *looped,
                                        pairing_table **table, mcx_error *error);
void pairing_table_free(pairing_table *table);

/* Pairs the table's point with a point of the curve for each lane of the batch field. With `alone`
 * they are all the same point, and the lanes share the loop out. */
void pairing_look_up(const pairing_table *table, bignum *values, const affine_point *others,
                     bool alone);

#endif
