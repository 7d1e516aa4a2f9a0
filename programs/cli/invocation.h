/* One run of one command: its arguments, its streams, and all that it owns. */
#ifndef MCXSEC_CLI_INVOCATION_H
#define MCXSEC_CLI_INVOCATION_H

#include "cli/command.h"
#include "lib/home/ring_storage.h"

typedef struct {
    const char **items;
    size_t count;
} word_list;

typedef struct given_option given_option;
typedef struct possession possession;

/* Output that waits for a commit. */
typedef struct {
    FILE *destination; /* NULL unless `out` is being held back */
    char *data;
    size_t size;
    size_t capacity;
} held_output;

struct invocation {
    const command *chosen;
    word_list operands;
    given_option *options;
    FILE *out;
    FILE *err;
    held_output held;
    mcx_error error;
    bool reported; /* the failure has been printed already */
    mcx_time now;
    mcx_settings settings;
    store *db;
    mcx_keyring *ring;
    ring_storage storage;
    bool writing;
    possession *possessions;
};

#define REFUSE(cli, status, ...) FAIL(&(cli)->error, status, __VA_ARGS__)
#define MISUSE(cli, ...) REFUSE(cli, MCX_E_ARGUMENT, __VA_ARGS__)

/* invocation.c. Whatever a command acquires is released when it ends, however it ends. */

/* Zeroed memory, which is wiped on release. `release`, if not NULL, is first called on it. NULL,
 * with the error set, if memory runs out. */
void *own(invocation *cli, size_t size, void (*release)(void *memory));
mcx_buffer *own_buffer(invocation *cli);

/* From hold_output() on, what is printed stays in memory. It comes out on release_output(), and
 * never if the command ends first. */
MCX_CHECKED mcx_status hold_output(invocation *cli);
MCX_CHECKED mcx_status release_output(invocation *cli);

MCX_CHECKED mcx_status flush_output(invocation *cli);
void invocation_end(invocation *cli);

/* arguments.c */

/* A flag has one item for each time that it was given. */
word_list values_of(const invocation *cli, option id);

/* Whether the option was first given before any of the command's operands. */
bool precedes_operands(const invocation *cli, option id);

/* The last value given, or NULL. */
const char *value_of(const invocation *cli, option id);

static inline bool given(const invocation *cli, option id)
{
    return values_of(cli, id).count > 0;
}

/* `most` bounds how many values the option will get. */
MCX_CHECKED mcx_status add_option(invocation *cli, option id, const char *value, size_t most);

/* The option of that name, global or the command's own. NULL if it has none. */
option command_option(const command *by, const char *name);

static inline bool command_takes(const command *by, option id)
{
    return command_option(by, id->name) != NULL;
}

/* Leaves `chosen` NULL if the words name no whole command. */
MCX_CHECKED mcx_status parse_arguments(invocation *cli, size_t count, char *const *words);
MCX_CHECKED mcx_status check_arguments(invocation *cli);

/* Reads the clock, unless --at stands in for it. */
MCX_CHECKED mcx_status refresh_time(invocation *cli);

/* These leave the result alone if the option is absent. */
MCX_CHECKED mcx_status option_number(invocation *cli, option id, uint64_t least, uint64_t most,
                                     uint64_t *number);
MCX_CHECKED mcx_status option_time(invocation *cli, option id, mcx_time *time);
MCX_CHECKED mcx_status option_choice(invocation *cli, option id, const char *const *names,
                                     size_t count, size_t *choice);

MCX_CHECKED mcx_status parse_key_id(invocation *cli, const char *text, uint32_t *key_id);
MCX_CHECKED mcx_status parse_key_type(invocation *cli, const char *text, mcx_key_type *type);

/* MCX_SEND_* from --hide, --to-self and --explicit-policy. */
uint32_t sending_flags(const invocation *cli);

#endif
