/* RAND_set_rand_method() is deprecated; its successor is a whole provider. */
#define OPENSSL_API_COMPAT 10101

#include "faults/memory/resources.h"

#include <errno.h>
#include <libxml/parser.h>
#include <openssl/crypto.h>
#include <openssl/rand.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define SIZES 64

static resource doomed = RESOURCES;
static size_t doomed_request;
static size_t requests;
static bool is_sheltered;
static size_t blocks;
static FILE *site_list;

/* A sequence for each size of draw. A call that is tried again may find a hash table ready, and so
 * not draw its seed; that must not shift the keys. */
static unsigned short sequences[SIZES][3];

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
extern const char __executable_start[];
void *__real_malloc(size_t size);
void *__real_calloc(size_t count, size_t size);
void *__real_realloc(void *memory, size_t size);
void *__real_aligned_alloc(size_t alignment, size_t size);
void __real_free(void *memory);
void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);
void *__wrap_realloc(void *memory, size_t size);
void *__wrap_aligned_alloc(size_t alignment, size_t size);
void __wrap_free(void *memory);

static bool runs_out(resource which)
{
    if (is_sheltered || which != doomed || ++requests != doomed_request)
        return false;
    errno = ENOMEM;
    return true;
}

static bool fails_for(const char *caller)
{
    if (!runs_out(OUR_MEMORY))
        return false;
    fprintf(site_list, "%tx\n", caller - 1 - __executable_start);
    return true;
}

static void *counted(void *memory, bool is_new)
{
    blocks += is_new && memory;
    return memory;
}

void *__wrap_malloc(size_t size)
{
    return fails_for(__builtin_return_address(0)) ? NULL : counted(__real_malloc(size), true);
}

void *__wrap_calloc(size_t count, size_t size)
{
    return fails_for(__builtin_return_address(0)) ? NULL
                                                  : counted(__real_calloc(count, size), true);
}

void *__wrap_realloc(void *memory, size_t size)
{
    return fails_for(__builtin_return_address(0)) ? NULL
                                                  : counted(__real_realloc(memory, size), !memory);
}

void *__wrap_aligned_alloc(size_t alignment, size_t size)
{
    return fails_for(__builtin_return_address(0))
               ? NULL
               : counted(__real_aligned_alloc(alignment, size), true);
}

void __wrap_free(void *memory)
{
    blocks -= memory != NULL;
    __real_free(memory);
}

static void *xml_realloc(void *memory, size_t size)
{
    return runs_out(LIBXML2_MEMORY) ? NULL : counted(__real_realloc(memory, size), !memory);
}

static void *crypto_realloc(void *memory, size_t size, const char *file, int line)
{
    (void)file, (void)line;
    return runs_out(LIBCRYPTO_MEMORY) ? NULL : __real_realloc(memory, size);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

static void *xml_malloc(size_t size)
{
    return xml_realloc(NULL, size);
}

static char *xml_strdup(const char *text)
{
    char *const copy = xml_malloc(strlen(text) + 1);
    return copy ? memcpy(copy, text, strlen(text) + 1) : NULL;
}

static void *crypto_malloc(size_t size, const char *file, int line)
{
    return size ? crypto_realloc(NULL, size, file, line) : NULL;
}

static int draw(unsigned char *data, int size)
{
    static unsigned short running_seed[3] = {33, 180};
    for (int i = 0; i < size; i++)
        data[i] =
            (unsigned char)(nrand48(doomed == RESOURCES ? running_seed : sequences[size % SIZES]) >>
                            8);
    return !runs_out(RANDOMNESS);
}

void resources_install(FILE *sites)
{
    static const RAND_METHOD method = {.bytes = draw};
    site_list = sites;
    if (!CRYPTO_set_mem_functions(crypto_malloc, crypto_realloc, NULL) ||
        !RAND_set_rand_method(&method) ||
        xmlMemSetup(__wrap_free, xml_malloc, xml_realloc, xml_strdup) != 0)
        abort();
    xmlInitParser();
}

void resources_doom(resource which, size_t nth, unsigned short seed)
{
    for (unsigned short i = 0; i < SIZES; i++)
        memcpy(sequences[i], (unsigned short[]){seed, i, seed}, sizeof sequences[i]);
    doomed = which;
    doomed_request = nth;
    requests = 0;
}

size_t resources_restore(void)
{
    doomed = RESOURCES;
    return requests;
}

void resources_shelter(bool sheltered)
{
    is_sheltered = sheltered;
}

size_t blocks_in_use(void)
{
    xmlResetLastError();
    return blocks;
}
