/* A SIP message's bodies, each read for what its type says, and XML bodies by themselves. */
#include "fuzz/fuzz.h"
#include "lib/base/files.h"
#include "lib/sip/bodies/parts.h"

enum {
    MESSAGE,
    XML_BODY,
    MODES
};

static mcx_error error;

void fuzz_set_up(void)
{
    static const char *const groups[] = {"sip:a@b", "sip:c@d"};
    const mcx_gktp keys[] = {{"1", MCX_GMK, NULL, 1800000000, (const uint8_t *)"\x01\x1a", 2},
                             {"2", MCX_MKFC, "sip:t@b", 0, (const uint8_t *)"\x01\x1a", 2}};
    const mcx_xcap_entry entry = {NULL, *groups, MCX_XCAP_PRESENT, keys, COUNT_OF(keys)};
    for (mcx_body_kind kind = MCX_BODY_INFO; kind <= MCX_BODY_REGROUP_NOTICE; kind++) {
        const mcx_body_contents contents = {
            sizeof contents,  kind,           false,    true, "token",
            "urn:uuid:1",     "https://gms/", &entry,   1,    groups,
            COUNT_OF(groups), "sip:t@b",      "sip:r@b"};
        mcx_buffer body;
        INSIST(mcx_body_contents_write(&contents, &body, &error) == MCX_OK);
        fuzz_seed(XML_BODY, body.data, body.size);
        mcx_buffer_free(&body);
    }
    fuzz_seed_text(
        MESSAGE,
        "PUBLISH sip:s SIP/2.0\r\nContent-Type: multipart/mixed;\r\n boundary=\"x\"\r\n\r\n"
        "--x\r\nContent-Type: application/mikey\r\nContent-Transfer-Encoding: "
        "base64\r\n\r\nARoF\r\n"
        "--x\r\nContent-Type: multipart/related;boundary=y\r\n\r\n"
        "--y\r\nContent-Type: application/a+xml\r\nContent-ID: <a@b>\r\n\r\n<a/>\r\n--y--\r\n"
        "--x\r\nContent-Type: message/sip\r\n\r\nREGISTER sip:s SIP/2.0\r\nc: "
        "application/mikey\r\nl: 2\r\n\r\n\x01\x1a\r\n--x--\r\n");
}

static void read_xml(const uint8_t *data, size_t size)
{
    mcx_body_contents *contents = NULL;
    mcx_buffer again = {0};
    if (fuzz_passed(mcx_body_contents_read(data, size, &contents, &error), &error))
        fuzz_passed(mcx_body_contents_write(contents, &again, &error), &error);
    mcx_buffer_free(&again);
    mcx_body_contents_free(contents);
}

/* Gives the last message that is nested in this one, or an empty part. */
static sip_part read_message(sip_part whole)
{
    sip_parts parts;
    sip_part nested = {0};
    if (!fuzz_passed(parts_of_message(whole.data, whole.size, &parts, &error), &error))
        return nested;
    for (const sip_part *each = parts.items; each < parts.items + parts.count; each++) {
        mcx_buffer message = {0};
        INSIST(each->data >= whole.data && each->data + each->size <= whole.data + whole.size);
        if (strcmp(each->type, TYPE_SIP) == 0)
            nested = *each;
        else if (part_is_xml(each))
            read_xml(each->data, each->size);
        else
            fuzz_passed(part_message(each, &message, &error), &error);
        bytes_release(&message);
    }
    return nested;
}

void fuzz_one(uint8_t mode, const uint8_t *data, size_t size)
{
    if (mode % MODES == XML_BODY)
        read_xml(data, size);
    else
        for (sip_part message = {.data = data, .size = size}; message.size > 0;)
            message = read_message(message);
}
