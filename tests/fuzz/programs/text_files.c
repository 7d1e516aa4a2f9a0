/* The other files that people write: messages, the configuration and transport keys. */
#include "cli/home_kms.h"
#include "cli/messages.h"
#include "fuzz/as_file.h"

enum {
    MESSAGES,
    CONFIGURATION,
    TRANSPORT_KEYS,
    MODES
};

void fuzz_set_up(void)
{
    fuzz_seed_text(MESSAGES, "# keys\nsip:a@b\tARoFAQ==\n011a05\n0102\na=key-mgmt:mikey ARoF\n");
    fuzz_seed_text(MESSAGES, "v=0\r\nm=audio 1 RTP/SAVP 0\r\na=key-mgmt:mikey ARoF\r\n");
    fuzz_seed_text(CONFIGURATION,
                   "# all\njwks = \"keys.json\"\n[kms]\nlisten = 127.0.0.1:0\ninsecure = "
                   "yes\nallow = long-key\n[gms serve]\nrate: 5\n");
    fuzz_seed_text(TRANSPORT_KEYS,
                   "mcxsec-transport = 1\nuser = sip:a@b\ntrk-id = 00000001\nink-id = 00000002\n"
                   "trk = 000102030405060708090a0b0c0d0e0f000102030405060708090a0b0c0d0e0f\n"
                   "ink = 000102030405060708090a0b0c0d0e0f\n");
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    invocation cli;
    message_entry *entries;
    transport_record *record;
    mcx_status status = start_command(
        &cli, mode % MODES == CONFIGURATION ? "kms serve --config FILE" : "key receive FILE", data,
        size);
    if (mode % MODES == MESSAGES)
        status = read_messages(&cli, cli.operands.items, 1, &entries);
    else if (mode % MODES == TRANSPORT_KEYS)
        status = read_transport(&cli, cli.operands.items[0], &record);
    fuzz_passed(status, &cli.error);
    invocation_end(&cli);
}
