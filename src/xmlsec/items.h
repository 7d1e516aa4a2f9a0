/* Which elements and attributes are sensitive (TS 33.180 9.3.2, TS 24.379 4.8). */
#ifndef MCXSEC_XMLSEC_ITEMS_H
#define MCXSEC_XMLSEC_ITEMS_H

#include "base/error.h"
#include <mcxsec/xml.h>

MCX_CHECKED mcx_status items_check(const mcx_xml_options *options, mcx_error *error);

/* By local names. `attribute` is NULL to ask about the element's content. */
bool items_contain(const mcx_xml_options *options, const char *element, const char *attribute);

/* Whether the element has a `type` attribute when it is in clear. */
bool item_is_typed(const char *element);

#endif
