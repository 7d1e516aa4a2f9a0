/* Files of I_MESSAGEs: binary, hex, base64, a=key-mgmt lines, whole SDP, or the lines that
 * "group messages" prints. */
#ifndef MCXSEC_CLI_MESSAGES_H
#define MCXSEC_CLI_MESSAGES_H

#include "cli/input.h"

typedef struct message_entry message_entry;

struct message_entry {
    message_entry *next;
    const char *file;
    size_t line;       /* 0 for a binary file */
    const char *label; /* the URI in front of it, or NULL */
    const char *data;
    size_t size;
};

/* Reads the files into one list, which is never empty. */
MCX_CHECKED mcx_status read_messages(invocation *cli, const char *const *paths, size_t count,
                                     message_entry **list);

/* The same for one file that has been read already. */
MCX_CHECKED mcx_status parse_messages(invocation *cli, input file, message_entry **list);

/* A whole group's output may be given. If some lines are labelled with our identity, the other
 * labelled lines go; if none is, one stays, to be refused with its reason. Needs the ring. */
void drop_other_members(const invocation *cli, message_entry **list);

/* The two ends of a reception, and all of it for one message. A failure's text starts with the
 * file and line. */
MCX_CHECKED mcx_status add_message(invocation *cli, mcx_reception *reception,
                                   const message_entry *entry);
MCX_CHECKED mcx_status accept_message(invocation *cli, mcx_reception *reception, size_t index,
                                      const message_entry *entry, uint32_t *key_id);
MCX_CHECKED mcx_status receive_message(invocation *cli, const message_entry *entry,
                                       uint32_t *key_id);

#endif
