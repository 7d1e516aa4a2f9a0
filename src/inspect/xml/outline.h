/* An XML document as the fields of an inspection. */
#ifndef MCXSEC_INSPECT_XML_OUTLINE_H
#define MCXSEC_INSPECT_XML_OUTLINE_H

#include "inspect/inspector.h"
#include "xml/document.h"

/* Also offers the document's URIs to the inspector, as names that a hidden party might have. */
void outline_document(mcx_inspector *inspector, xmlNode *root, mcx_inspection *report);

#endif
