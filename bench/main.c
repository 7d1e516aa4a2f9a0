#include "bench.h"

#include <stdio.h>
#include <stdlib.h>

static const struct {
    const char *name;
    void (*run)(const world *all);
} parts[] = {
    {"field", bench_field}, {"keying", bench_keying},     {"sakke", bench_sakke},
    {"eccsi", bench_eccsi}, {"packets", bench_packets},   {"sessions", bench_sessions},
    {"waits", bench_waits}, {"records", bench_records},   {"xml", bench_xml},
    {"cores", bench_cores}, {"commands", bench_commands},
};

static bool is_wanted(int argc, char **argv, const char *part)
{
    for (int i = 2; i < argc; i++)
        if (strcmp(argv[i], part) == 0)
            return true;
    return argc == 2;
}

int main(int argc, char **argv)
{
    world all;
    if (argc < 2) {
        fputs("usage: mcxsec_bench PATH-OF-MCXSEC [PART]...\nparts:", stderr);
        for (size_t i = 0; i < COUNT_OF(parts); i++)
            fprintf(stderr, " %s", parts[i].name);
        fputs("\n", stderr);
        return EXIT_FAILURE;
    }
    world_open(&all, argv[1]);
    print_heading();
    for (size_t i = 0; i < COUNT_OF(parts); i++)
        if (is_wanted(argc, argv, parts[i].name))
            parts[i].run(&all);
    world_close(&all);
    return EXIT_SUCCESS;
}
