#include "cli/output.h"

#include "cli/home.h"

#include <stdarg.h>
#include <string.h>
#include <sys/stat.h>

static void dump(FILE *out, json_t *object)
{
    json_dumpf(object, out, JSON_COMPACT | JSON_ENSURE_ASCII);
    fputc('\n', out);
    json_decref(object);
}

mcx_status print_json(invocation *cli, json_t *object)
{
    if (!object)
        return FAIL_MEMORY(&cli->error);
    dump(cli->out, object);
    return MCX_OK;
}

void print_deviations(FILE *out, const char *label, mcx_deviations set)
{
    for (mcx_deviations bit = 1; bit != 0; bit <<= 1) {
        if ((set & bit) && mcx_deviation_name(bit)) {
            fprintf(out, "%s%s", label, mcx_deviation_name(bit));
            label = ",";
        }
    }
}

void print_time(FILE *out, const char *label, mcx_time time)
{
    char text[MCX_TIME_SIZE];
    mcx_time_format(time, text);
    if (time)
        fprintf(out, "%s%s", label, text);
}

mcx_status reveal_key(invocation *cli, uint32_t key_id, key_in_hex **hex)
{
    *hex = own(cli, sizeof **hex, NULL);
    return *hex ? key_to_hex(PARTY(cli), key_id, *hex) : MCX_E_MEMORY;
}

mcx_status describe_key(invocation *cli, uint32_t key_id, json_t **object)
{
    return key_to_json(PARTY(cli), key_id, given(cli, OPT_SHOW_SECRETS), object);
}

static void print_field(FILE *out, const char *label, const char *value)
{
    if (value)
        fprintf(out, "%s%s", label, value);
}

static mcx_status print_key_line(invocation *cli, const mcx_key_info *key, const key_in_hex *hex)
{
    FILE *const out = cli->out;
    const size_t length = strlen(key->text);
    char *const text = own(cli, length + 1, NULL);
    if (!text)
        return MCX_E_MEMORY;
    mcx_text_printable(key->text, length, text);
    fprintf(out, "%-5s %08x  %s", mcx_key_type_name(key->type), key->id,
            mcx_key_status_name(key->status));
    for (size_t i = 0; i < key->group_count; i++)
        print_field(out, i == 0 ? "  " : ",", key->groups[i]);
    const bool from_peer = key->from && key->peer && strcmp(key->from, key->peer) == 0;
    print_field(out, "  from ", from_peer ? NULL : key->from);
    print_field(out, from_peer ? "  from " : "  to ", key->peer);
    print_field(out, " of ", key->peer ? key->peer_kms_uri : NULL);
    print_field(out, "  on ", key->sip_identity);
    print_field(out, "  ", key->unconfirmed ? "until the client confirms" : NULL);
    print_time(out, "  activates ",
               key->status == MCX_KEY_PENDING && key->activates > cli->now ? key->activates : 0);
    print_time(out, "  expires ", key->status == MCX_KEY_REVOKED ? 0 : key->expires);
    print_time(out, "  to be revoked by ", key->status == MCX_KEY_REVOKED ? 0 : key->overlap_ends);
    if (length > 0)
        fprintf(out, "  \"%s\"", text);
    print_field(out, "  ", key->shared_with_gateway ? "shared with a Security Gateway" : NULL);
    print_deviations(out, "  deviations: ", key->deviations);
    print_field(out, "  protects no media, since ", key->policy_problem);
    if (hex)
        fprintf(out, "  key %s  rand %s", hex->key, hex->rand);
    fputc('\n', out);
    return MCX_OK;
}

mcx_status print_key(invocation *cli, uint32_t key_id)
{
    if (given(cli, OPT_JSON)) {
        json_t *object;
        TRY(describe_key(cli, key_id, &object));
        return print_json(cli, object);
    }
    mcx_key_info key = MCX_INIT(mcx_key_info);
    key_in_hex *hex = NULL;
    TRY(mcx_key_describe(cli->ring, key_id, cli->now, &key, &cli->error));
    if (given(cli, OPT_SHOW_SECRETS))
        TRY(reveal_key(cli, key_id, &hex));
    return print_key_line(cli, &key, hex);
}

mcx_status print_group_keys(invocation *cli, const mcx_group *group, size_t first)
{
    uint32_t key_id;
    for (size_t i = first; mcx_group_key_at(group, i, &key_id); i++) {
        const mcx_status status = print_key(cli, key_id);
        if (status != MCX_E_NO_KEY)
            TRY(status);
    }
    return MCX_OK;
}

mcx_status print_document(invocation *cli, const mcx_buffer *document)
{
    if (given(cli, OPT_JSON))
        return print_json(
            cli, json_pack("{ss%}", "document", (const char *)document->data, document->size));
    (void)fwrite(document->data, 1, document->size, cli->out);
    return MCX_OK;
}

void warn_if_exposed(invocation *cli)
{
    struct stat file;
    if (fstat(fileno(cli->out), &file) == 0 && S_ISREG(file.st_mode) &&
        (file.st_mode & (S_IRGRP | S_IROTH)))
        note(cli,
             "the output holds secret keys, and other users can read the file: use 'umask 077'");
}

void note(invocation *cli, const char *format, ...)
{
    char text[2 * MCX_URI_MAX];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    mcx_text_printable(text, strlen(text), text);
    (void)fflush(cli->out);
    if (given(cli, OPT_JSON))
        dump(cli->err, json_pack("{ss}", "note", text));
    else
        fprintf(cli->err, "mcxsec: %s\n", text);
}

/* What to do about it, in the command line's terms, which the library does not know. */
static void print_advice(const invocation *cli)
{
    const mcx_error *const error = &cli->error;
    const struct {
        const char *cause;
        const char *advice;
    } remedies[] = {
        {"not trusted as a GMS", "if it should be: mcxsec trust gms URI [--kms URI]"},
        {"not trusted as a server", "if it should be: mcxsec trust server URI [--kms URI]"},
        {"the sender is hidden", "use --from URI, or 'mcxsec trust' first"},
        {"which identity to act as", "use --as URI"},
        {"other keys or periods is already held",
         "to replace it and drop its key sets, use --replace"},
        {"which KMS is meant", "use --kms URI"},
        {"give the SIP identity", "use --sip-id URI"},
        {"the sending server must be given", "use --user URI"},
    };
    if (error->status == MCX_E_DEVIATION && !given(cli, OPT_STRICT)) {
        print_deviations(cli->err, "  to accept that, use --allow ", error->deviations);
        fputc('\n', cli->err);
    }
    for (size_t i = 0; i < COUNT_OF(remedies); i++)
        if (strstr(error->text, remedies[i].cause))
            fprintf(cli->err, "  %s\n", remedies[i].advice);
    if (error->status == MCX_E_ARGUMENT)
        fprintf(cli->err, "  see 'mcxsec %s%s--help'\n", cli->chosen ? cli->chosen->name : "",
                cli->chosen ? " " : "");
}

void print_failure(invocation *cli)
{
    static const char *const classes[] = {"ok", "input", "key", "usage", "environment"};
    const mcx_error *const error = &cli->error;
    (void)fflush(cli->out);
    if (given(cli, OPT_JSON)) {
        const json_field fields[] = {
            {"error", json_text(error->text)},
            {"class", json_text(classes[mcx_status_class(error->status)])},
            {"code", json_integer(error->status)},
            {"deviations", json_deviations(error->deviations)},
        };
        dump(cli->err, json_record(fields, COUNT_OF(fields)));
        return;
    }
    fprintf(cli->err, "mcxsec: %s\n", error->text);
    print_advice(cli);
}
