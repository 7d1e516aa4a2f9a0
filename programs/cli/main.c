#include "cli/command.h"
#include "lib/base/wiping.h"

#include <sys/resource.h>

int main(int argc, char **argv)
{
    /* Keys pass through standard output, so its buffer is one that can be wiped. A core dump would
     * hold them too. */
    static char buffer[1 << 16];
    (void)setvbuf(stdout, buffer, _IOFBF, sizeof buffer);
    (void)setrlimit(RLIMIT_CORE, &(struct rlimit){0});
    wiping_install();

    const int status = run_command_line(argc > 0 ? (size_t)argc - 1 : 0, argv + 1, stdout, stderr);
    (void)fclose(stdout);
    mcx_wipe(buffer, sizeof buffer);
    return status;
}
