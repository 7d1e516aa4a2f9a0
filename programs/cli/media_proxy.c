#include "cli/media_proxy.h"

#include "agent/proxy.h"
#include "cli/key_choice.h"
#include "cli/node_options.h"

const option_spec OPT_TARGET[] = {{"to", "HOST:PORT", "where to send them; may be repeated"}};

static void release_proxy(void *x)
{
    proxy_close(x);
}

static mcx_status run(invocation *cli, proxy_options *options)
{
    const word_list targets = values_of(cli, OPT_TARGET);
    node_options base;
    if (targets.count > TARGETS_MAX)
        return MISUSE(cli, "--to may be given at most %d times: use multicast", TARGETS_MAX);
    for (options->target_count = 0; options->target_count < targets.count; options->target_count++)
        TRY(failure_in("--to",
                       address_parse(targets.items[options->target_count],
                                     &options->targets[options->target_count], &cli->error),
                       &cli->error));
    TRY(option_address(cli, OPT_LISTEN, &options->address));
    TRY(read_media_options(cli, &options->media));
    TRY(read_node_options(cli, &(service_options){0}, &base));
    proxy *const x = own(cli, sizeof *x, release_proxy);
    if (!x)
        return MCX_E_MEMORY;
    TRY(node_result(cli, &x->base, proxy_open(x, &base, options)));
    TRY(announce_udp(cli, base.host, &x->options.address));
    return node_result(cli, &x->base, proxy_run(x));
}

mcx_status run_sender(invocation *cli)
{
    proxy_options options = {.sends = true};
    TRY(check_key_choice(cli));
    TRY(read_key_choice(cli, given(cli, OPT_RTCP) ? MCX_CSK : MCX_PCK, &options.key));
    return run(cli, &options);
}

mcx_status run_receiver(invocation *cli)
{
    const word_list groups = values_of(cli, OPT_GROUP);
    return run(cli, &(proxy_options){.groups = groups.items, .group_count = groups.count});
}
