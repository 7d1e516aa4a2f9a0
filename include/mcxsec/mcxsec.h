/* mcxsec: the security layer of 3GPP Mission Critical services (TS 33.180, TS 33.179).
 *
 * Conventions, for every header:
 *
 * - Arguments run: object, inputs (each size after its buffer), time, outputs, error.
 * - A pointer must not be NULL unless its comment allows it. `error` may always be NULL, and so
 *   may the argument of a _free function.
 * - A call that fails changes nothing, and leaves nothing in its outputs to release.
 * - Strings are UTF-8 and end in NUL. Inputs are copied. Strings that a call hands back belong to
 *   the object they came from, and last until it next changes.
 * - A struct whose first field is `size` may gain fields. Start it from MCX_INIT(type); a field
 *   left at zero takes its default.
 * - The library does no I/O and keeps no global state. It reads no clock: `now` is an argument.
 * - Calls that take an object as const may run in several threads at once. Any other call needs
 *   the object to itself, and so does every call on a ring with storage (storage.h).
 */
#ifndef MCXSEC_H
#define MCXSEC_H

#include <mcxsec/bodies.h>
#include <mcxsec/common.h>
#include <mcxsec/credentials.h>
#include <mcxsec/delivery.h>
#include <mcxsec/deviation.h>
#include <mcxsec/encoding.h>
#include <mcxsec/group.h>
#include <mcxsec/inspect.h>
#include <mcxsec/key.h>
#include <mcxsec/keyring.h>
#include <mcxsec/kms.h>
#include <mcxsec/mcdata.h>
#include <mcxsec/media.h>
#include <mcxsec/provisioning.h>
#include <mcxsec/reception.h>
#include <mcxsec/session.h>
#include <mcxsec/storage.h>
#include <mcxsec/xml.h>

#endif
