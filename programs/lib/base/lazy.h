/* Shared libraries that are loaded when a command first needs them. Linked in the usual way,
 * libcurl alone would add more to the start of every command than most commands take to run.
 *
 *     #define PCAP_FUNCTIONS(F) F(pcap_, open_offline) F(pcap_, close)
 *     static struct { PCAP_FUNCTIONS(LAZY_POINTER) } pcap;
 *     TRY(LAZY_LOAD("libpcap.so.0.8", PCAP_FUNCTIONS, pcap, error));
 *     pcap.close(...);
 */
#ifndef MCXSEC_LIB_BASE_LAZY_H
#define MCXSEC_LIB_BASE_LAZY_H

#include "lib/base/failure.h"

/* NOLINTNEXTLINE(bugprone-macro-parentheses): `name` is a declarator */
#define LAZY_POINTER(prefix, name) __typeof__(prefix##name) *name;
#define LAZY_NAME(prefix, name) #prefix #name,

#define LAZY_LOAD(file, FUNCTIONS, table, error) \
    lazy_load(file, (const char *const[]){FUNCTIONS(LAZY_NAME) NULL}, &(table), error)

/* Fills a table of function pointers, unless that is done already. Safe in threads. */
MCX_CHECKED mcx_status lazy_load(const char *file, const char *const *names, void *table,
                                 mcx_error *error);

#endif
