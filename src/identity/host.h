/* The host names in URIs, which show what organisation a user or a group belongs to. */
#ifndef MCXSEC_IDENTITY_HOST_H
#define MCXSEC_IDENTITY_HOST_H

#include "base/bytes.h"

/* "example.org" of "sip:alice@example.org:5060;x", and of the bare name. It is empty for a URI that
 * has no host, such as "tel:+15550100". */
span host_of(const char *uri);

/* The host without its first label. */
span host_parent(span host);

/* The length of `name` if `host` is that name or lies below it, and else 0. So of two names that
 * cover a host, the closer one gives more. Letter case does not count. */
size_t host_coverage(span name, span host);

#endif
