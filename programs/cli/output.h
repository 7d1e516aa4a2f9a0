/* Printing results for people and, with --json, for scripts. Results go to standard output, and
 * notes and failures to standard error. */
#ifndef MCXSEC_CLI_OUTPUT_H
#define MCXSEC_CLI_OUTPUT_H

#include "cli/invocation.h"
#include "lib/base/json.h"
#include "lib/home/describe.h"

/* Prints the object on one line and frees it. NULL stands for running out of memory. */
MCX_CHECKED mcx_status print_json(invocation *cli, json_t *object);

/* Prints " label: a, b" unless the set is empty. */
void print_deviations(FILE *out, const char *label, mcx_deviations set);
void print_time(FILE *out, const char *label, mcx_time time);

/* The invocation owns the result, and wipes it. */
MCX_CHECKED mcx_status reveal_key(invocation *cli, uint32_t key_id, key_in_hex **hex);

MCX_CHECKED mcx_status describe_key(invocation *cli, uint32_t key_id, json_t **object);
MCX_CHECKED mcx_status print_key(invocation *cli, uint32_t key_id);

/* The group's keys from that index on, less those that were forgotten. */
MCX_CHECKED mcx_status print_group_keys(invocation *cli, const mcx_group *group, size_t first);

/* As it is, or with --json as the one field of an object. */
MCX_CHECKED mcx_status print_document(invocation *cli, const mcx_buffer *document);

/* Warns if standard output is a file that others can read. */
void warn_if_exposed(invocation *cli);

void note(invocation *cli, const char *format, ...) __attribute__((format(printf, 2, 3)));
void print_failure(invocation *cli);

#endif
