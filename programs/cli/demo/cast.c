#include "cli/demo/cast.h"

#include "lib/base/clock.h"
#include "lib/base/files.h"

#include <fcntl.h>
#include <openssl/pem.h>
#include <openssl/x509v3.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define PATIENCE (60 * (int64_t)MICROSECONDS)
#define PAUSE 5000
#define LOG_MAX ((size_t)1 << 24)
#define PACKET_MAX 256
#define CERTIFICATE_SECONDS 86400

typedef struct {
    char text[sizeof((player *)NULL)->name + sizeof ".out"];
} file_name;

static file_name file_of(const player *p, const char *ending)
{
    file_name name;
    (void)snprintf(name.text, sizeof name.text, "%s.%.3s", p->name, ending);
    return name;
}

void player_start(story *s, player *p, const char *name, const char *format, ...)
{
    const int flags = O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC;
    command_words typed;
    va_list arguments;
    va_start(arguments, format);
    story_words(s, &typed, format, arguments);
    va_end(arguments);
    (void)snprintf(p->name, sizeof p->name, "%s", name);
    if (s->status != MCX_OK)
        return;
    const int out = open(file_of(p, "out").text, flags, S_IRUSR | S_IWUSR);
    const int log = open(file_of(p, "log").text, flags, S_IRUSR | S_IWUSR);
    p->id = out >= 0 && log >= 0 ? fork() : -1;
    if (p->id == 0) {
        if (prctl(PR_SET_PDEATHSIG, SIGTERM) == 0 && dup2(out, STDOUT_FILENO) >= 0 &&
            dup2(log, STDERR_FILENO) >= 0 && setenv("no_proxy", LOOPBACK, true) == 0)
            execv("/proc/self/exe", typed.words);
        _exit(EXIT_FAILURE);
    }
    if (p->id < 0)
        story_fail(s, "start", name);
    close(out);
    close(log);
}

void player_stop(player *p, int signal_number)
{
    if (p->id > 0 && kill(p->id, signal_number) == 0)
        (void)waitpid(p->id, NULL, 0);
    p->id = 0;
}

bool still_waiting(story *s, int64_t *since, const char *what)
{
    if (*since)
        usleep(PAUSE);
    else
        *since = clock_microseconds();
    story_expect(s, clock_microseconds() - *since < PATIENCE, what);
    return s->status == MCX_OK;
}

/* Leaves the rest of the line, from the text on, in the story's output. */
static bool file_has(story *s, const char *path, const char *text)
{
    mcx_buffer content;
    mcx_error ignored;
    if (file_read(path, LOG_MAX, &content, &ignored) != MCX_OK)
        return false;
    const char *const found = content.data ? strstr((const char *)content.data, text) : NULL;
    const bool whole = found && strchr(found, '\n');
    if (whole)
        (void)snprintf(s->output, BUFSIZ, "%.*s", (int)strcspn(found, "\n"), found);
    bytes_release(&content);
    return whole;
}

static void await_in(story *s, const player *p, const char *ending, const char *text)
{
    char what[256];
    (void)snprintf(what, sizeof what, "waiting for %s to say %.128s", p->name, text);
    for (int64_t since = 0;
         still_waiting(s, &since, what) && !file_has(s, file_of(p, ending).text, text);)
        story_expect(s, !file_has(s, file_of(p, "log").text, "mcxsec: "), s->output);
}

uint16_t player_port(story *s, const player *p, const char *scheme)
{
    char text[32];
    (void)snprintf(text, sizeof text, "listening on %s", scheme);
    await_in(s, p, "out", text);
    const char *const colon = strrchr(s->output, ':');
    return colon ? (uint16_t)strtoul(colon + 1, NULL, 10) : 0;
}

void player_await(story *s, const player *p, const char *format, ...)
{
    char text[128];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    await_in(s, p, "log", text);
}

uint16_t next_port(story *s)
{
    return s->next_port ? s->next_port++ : 0;
}

static int bind_loopback(story *s, int type, uint16_t *port)
{
    host_port address = {LOOPBACK, next_port(s)};
    int descriptor = -1;
    if (s->status == MCX_OK)
        s->status = address_bind(&address, type, &descriptor, &s->cli->error);
    *port = address.port;
    return descriptor;
}

uint16_t spare_port(story *s)
{
    ear held;
    held.descriptor = bind_loopback(s, SOCK_STREAM, &held.port);
    ear_close(&held);
    return held.port;
}

void ear_open(story *s, ear *e)
{
    e->descriptor = bind_loopback(s, SOCK_DGRAM, &e->port);
}

void ear_close(const ear *e)
{
    if (e->descriptor >= 0)
        close(e->descriptor);
}

void ear_send(story *s, const ear *e, uint16_t port, const char *hex)
{
    uint8_t packet[PACKET_MAX];
    udp_address to = e->last_heard;
    size_t size;
    if (s->status == MCX_OK && port)
        s->status = udp_resolve(&(host_port){LOOPBACK, port}, &to, &s->cli->error);
    story_expect(s,
                 s->status == MCX_OK &&
                     mcx_hex_decode(hex, strlen(hex), packet, sizeof packet, &size) &&
                     udp_send(e->descriptor, packet, size, &to),
                 "sending a packet");
}

void ear_expect(story *s, ear *e, const char *hex)
{
    uint8_t packet[PACKET_MAX];
    size_t size = 0;
    for (int64_t since = 0; still_waiting(s, &since, "waiting for a packet");)
        if (udp_receive(e->descriptor, packet, sizeof packet, &size, &e->last_heard))
            break;
    mcx_hex_encode(packet, size, s->output);
    story_expect(s, strcmp(s->output, hex) == 0, "comparing a packet with what was sent");
}

static bool certify(X509 *certificate, EVP_PKEY *key)
{
    X509_NAME *const name = X509_NAME_new();
    X509_EXTENSION *const address =
        X509V3_EXT_conf_nid(NULL, NULL, NID_subject_alt_name, "IP:" LOOPBACK);
    const bool done = name && address && X509_set_version(certificate, X509_VERSION_3) &&
                      ASN1_INTEGER_set(X509_get_serialNumber(certificate), 1) &&
                      X509_NAME_add_entry_by_txt(name, "CN", MBSTRING_ASC,
                                                 (const uint8_t *)"mcxsec demo", -1, -1, 0) &&
                      X509_set_subject_name(certificate, name) &&
                      X509_set_issuer_name(certificate, name) &&
                      X509_gmtime_adj(X509_getm_notBefore(certificate), -CERTIFICATE_SECONDS) &&
                      X509_gmtime_adj(X509_getm_notAfter(certificate), CERTIFICATE_SECONDS) &&
                      X509_set_pubkey(certificate, key) && X509_add_ext(certificate, address, -1) &&
                      X509_sign(certificate, key, EVP_sha256());
    X509_EXTENSION_free(address);
    X509_NAME_free(name);
    return done;
}

void make_certificate(story *s)
{
    if (s->status != MCX_OK)
        return;
    EVP_PKEY *const key = EVP_EC_gen("P-256");
    X509 *const certificate = X509_new();
    BIO *const public_file = BIO_new_file("tls.pem", "w");
    BIO *const private_file = BIO_new_file("tls.key", "w");
    story_expect(s,
                 key && certificate && public_file && private_file && certify(certificate, key) &&
                     PEM_write_bio_X509(public_file, certificate) &&
                     PEM_write_bio_PrivateKey(private_file, key, NULL, NULL, 0, NULL, NULL),
                 "making a TLS certificate");
    BIO_free(public_file);
    BIO_free(private_file);
    X509_free(certificate);
    EVP_PKEY_free(key);
}
