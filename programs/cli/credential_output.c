#include "cli/credential_output.h"

#include "cli/output.h"

#include <inttypes.h>

mcx_status print_credential(invocation *cli, const mcx_credential *item)
{
    const char *const status = item->revoked                                     ? "revoked"
                               : item->valid_to && cli->now > item->valid_to     ? "expired"
                               : item->valid_from && cli->now < item->valid_from ? "pending"
                                                                                 : "active";
    if (given(cli, OPT_JSON)) {
        const json_field fields[] = {
            {"kind", json_text(item->uri ? "key_set" : "certificate")},
            {"kms_uri", json_text(item->kms_uri)},
            {"uri", json_text(item->uri), UNLESS_NULL},
            {"period_number",
             item->uri ? json_integer((json_int_t)item->period_number) : json_null(), UNLESS_NULL},
            {"receive_only", item->uri ? json_boolean(item->receive_only) : json_null(),
             UNLESS_NULL},
            {"status", json_text(status)},
            {"valid_from", json_time(item->valid_from)},
            {"valid_to", json_time(item->valid_to)},
            {"domains",
             item->domain_count ? json_texts(item->domains, item->domain_count) : json_null(),
             UNLESS_NULL},
            {"deviations", json_deviations(item->deviations)},
        };
        return print_json(cli, json_record(fields, COUNT_OF(fields)));
    }
    if (item->uri)
        fprintf(cli->out, "key set      %s of %s  period %" PRIu64 "  %s%s", item->uri,
                item->kms_uri, item->period_number, status,
                item->receive_only ? "  cannot sign" : "");
    else
        fprintf(cli->out, "certificate  %s  %s", item->kms_uri, status);
    print_time(cli->out, "  from ", item->valid_from);
    print_time(cli->out, "  to ", item->valid_to);
    for (size_t i = 0; i < item->domain_count; i++)
        fprintf(cli->out, "%s%s", i == 0 ? "  serves " : ",", item->domains[i]);
    print_deviations(cli->out, "  deviations: ", item->deviations);
    fputc('\n', cli->out);
    return MCX_OK;
}

void report_credential(void *reporter, const mcx_credential *item)
{
    credential_reporter *const reports = reporter;
    if (reports->status == MCX_OK)
        reports->status = print_credential(reports->cli, item);
}
