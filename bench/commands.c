/* The mcxsec program, with its start, its store and its files. */
#include "bench.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#define UPLOADS 400
#define USERS 2000
#define ONE_SHOT_MICROSECONDS 30000
#define FILE_MAX (1 << 20)

static const char *program;
static mcx_backend backend;

/* The words hold no spaces. Standard output goes to the file named. */
__attribute__((format(printf, 2, 3))) static void mcxsec(const char *output, const char *format,
                                                         ...)
{
    char line[256];
    char now[MCX_TIME_SIZE];
    const char *words[24] = {program};
    size_t count = 1;
    va_list arguments;
    mcx_time_format(BENCH_NOW, now);
    const int used =
        snprintf(line, sizeof line, "--at %s --backend %s --home ", now, mcx_backend_name(backend));
    va_start(arguments, format);
    (void)vsnprintf(line + used, sizeof line - (size_t)used, format, arguments);
    va_end(arguments);
    for (char *rest = line; rest && count + 1 < COUNT_OF(words);)
        words[count++] = strsep(&rest, " ");
    run_process(words, output);
}

static span read_file(const char *path)
{
    static uint8_t content[FILE_MAX];
    FILE *const file = fopen(path, "rb");
    NEED(file != NULL);
    const size_t size = fread(content, 1, sizeof content, file);
    NEED(fclose(file) == 0 && size < sizeof content);
    return (span){content, size};
}

static void write_file(const char *path, span content)
{
    FILE *const file = fopen(path, "wb");
    NEED(file && fwrite(content.data, 1, content.size, file) == content.size && fclose(file) == 0);
}

static void write_members(const char *path, size_t count)
{
    FILE *const list = fopen(path, "w");
    NEED(list != NULL);
    for (size_t i = 0; i < count; i++)
        fprintf(list, BENCH_URI_FORMAT "\n", i);
    NEED(fclose(list) == 0);
}

static void import(mcx_keyring *ring, const char *path)
{
    const span document = read_file(path);
    NEED_OK(mcx_keyring_import(ring, document.data, document.size, NULL, NULL));
}

/* Each comes from another client. */
static void write_upload(FILE *out, const char *client)
{
    char text[MCX_BASE64_SIZE(MCX_MESSAGE_MAX)];
    mcx_keyring *ring;
    mcx_delivery *delivery;
    mcx_buffer message;
    uint32_t key_id;
    mcxsec("keys.xml", "gms kms issue %s", client);
    NEED_OK(mcx_keyring_new(&ring, NULL));
    import(ring, "certificate.xml");
    import(ring, "keys.xml");
    NEED_OK(mcx_keyring_trust(ring, &(mcx_trust){sizeof(mcx_trust), MCX_ROLE_SERVER, BENCH_SERVER},
                              NULL));
    NEED_OK(mcx_key_create(ring, &(mcx_key_options){sizeof(mcx_key_options), MCX_CSK, BENCH_SERVER},
                           BENCH_NOW, &key_id, NULL));
    NEED_OK(mcx_key_deliver(ring, key_id, NULL, 0, 0, BENCH_NOW, &delivery, NULL));
    NEED_OK(mcx_delivery_seal(delivery, 0, 1, &message, NULL));
    mcx_base64_encode(message.data, message.size, text);
    fprintf(out, "%s\n", text);
    mcx_buffer_free(&message);
    mcx_delivery_free(delivery);
    mcx_keyring_free(ring);
}

static void set_up(void)
{
    static const char *const parties[][2] = {
        {"gms", BENCH_GMS}, {"server", BENCH_SERVER}, {"radio", "sip:radio@example.org"}};
    mcxsec("out", "gms kms init --uri " BENCH_KMS);
    mcxsec("certificate.xml", "gms kms cert");
    for (size_t i = 0; i < COUNT_OF(parties); i++) {
        mcxsec("keys.xml", "gms kms issue %s", parties[i][1]);
        mcxsec("out", "%s import certificate.xml keys.xml", parties[i][0]);
    }
    mcxsec("pck", "radio key send pck --to " BENCH_SERVER);
    write_file("empty-server.db", read_file("server/mcxsec.db"));
    write_members("users", USERS);
    write_members("members", BENCH_MEMBERS);
    mcxsec("out", "gms group create " BENCH_GROUP " --members members");
    FILE *const uploads = fopen("uploads", "w");
    const mcx_recipient *const clients = bench_members();
    NEED(uploads != NULL);
    for (size_t i = 0; i < UPLOADS; i++)
        write_upload(uploads, clients[i].uri);
    NEED(fclose(uploads) == 0);
}

static size_t run_rekey(void *unused)
{
    (void)unused;
    mcxsec("out", "gms group rekey " BENCH_GROUP);
    mcxsec("messages", "gms group messages " BENCH_GROUP);
    return BENCH_MEMBERS;
}

static void receive_afresh(const char *file)
{
    write_file("server/mcxsec.db", read_file("empty-server.db"));
    mcxsec("out", "server key receive %s", file);
}

static size_t run_uploads(void *unused)
{
    (void)unused;
    receive_afresh("uploads");
    return UPLOADS;
}

static size_t run_receive_one(void *unused)
{
    (void)unused;
    receive_afresh("pck");
    return 1;
}

static size_t run_send_one(void *unused)
{
    (void)unused;
    mcxsec("out", "radio key send pck --to " BENCH_SERVER);
    return 1;
}

static size_t run_issue(void *unused)
{
    static size_t serial;
    (void)unused;
    mcxsec("out", "gms kms issue --users users --output issued-%zu", serial++);
    return USERS;
}

void bench_commands(const world *all)
{
    program = enter_scratch(all->program);
    set_up();
    for (backend = MCX_BACKEND_IFMA; backend >= MCX_BACKEND_ADX; backend--)
        measure_row((row){"`group rekey` and `group messages`, 10,000 members",
                          backend,
                          {run_rekey},
                          wolf_encapsulating(all),
                          backend == MCX_BACKEND_IFMA ? 9 : 3,
                          backend == MCX_BACKEND_IFMA ? 50 : 10});
    for (backend = MCX_BACKEND_IFMA; backend != MCX_BACKEND_AUTO; backend--)
        measure_row((row){"`key receive`, 400 CSK uploads",
                          backend,
                          {run_uploads},
                          wolf_decapsulating(all),
                          7,
                          backend == MCX_BACKEND_IFMA ? 12 : 3.5});
    measure_row((row){"`key receive`, one message, on the clock", .ours = {run_receive_one},
                      .rounds = 31, .most_microseconds = ONE_SHOT_MICROSECONDS,
                      .on_the_clock = true});
    measure_row((row){"`key send pck`, on the clock", .ours = {run_send_one}, .rounds = 31,
                      .most_microseconds = ONE_SHOT_MICROSECONDS, .on_the_clock = true});
    measure_row((row){"`kms issue --users`, 2,000 whole key sets in files",
                      backend,
                      {run_issue},
                      wolf_issuing(),
                      5});
}
