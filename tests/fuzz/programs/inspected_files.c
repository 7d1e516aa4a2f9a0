/* All else that "inspect" explains. */
#include "fuzz/as_file.h"

static const char *const commands[] = {"inspect FILE --home /nonexistent",
                                       "inspect FILE --home /nonexistent --json",
                                       "inspect FILE --home /nonexistent --verbose --name sip:a@b"};

void fuzz_set_up(void)
{
    fuzz_seed_text(0,
                   "INVITE sip:a@b SIP/2.0\r\nFrom: <sip:c@d>\r\nContent-Type: application/sdp\r\n"
                   "Content-Length: 28\r\n\r\nv=0\r\na=key-mgmt:mikey ARoF\r\n");
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    invocation cli;
    INSIST(start_command(&cli, commands[mode % COUNT_OF(commands)], data, size) == MCX_OK);
    run_to_the_end(&cli);
}
