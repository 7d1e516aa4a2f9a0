/* Member lists, with the column found or named. */
#include "cli/members.h"
#include "fuzz/as_file.h"

static const char *const commands[] = {"group add g --members FILE",
                                       "group add g --members FILE --column 2",
                                       "group add g --members FILE --column URI --kms k"};

void fuzz_set_up(void)
{
    static const char utf16[] = "\xff\xfes\0i\0p\0:\0a\0\r\0\n\0";
    for (size_t mode = 0; mode < COUNT_OF(commands); mode++) {
        fuzz_seed_text((uint8_t)mode, "# crew\nsip:a@example.org\n\n<sip:b@example.org>\n");
        fuzz_seed_text((uint8_t)mode, "\xef\xbb\xbfsep=;\r\nCrew\r\nName;URI;KMS\r\n\"A; "
                                      "\"\"B\"\"\";sip:a@b;kms\r\n;;\r\nC;tel:+1;\r\n");
    }
    fuzz_seed(0, utf16, sizeof utf16 - 1);
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    invocation cli;
    member_list members;
    INSIST(start_command(&cli, commands[mode % COUNT_OF(commands)], data, size) == MCX_OK);
    if (fuzz_passed(gather_members(&cli, NULL, 0, &members), &cli.error))
        for (size_t i = 0; i < members.count; i++)
            INSIST(mcx_uri_check(members.items[i].uri, "a member", NULL) == MCX_OK);
    invocation_end(&cli);
}
