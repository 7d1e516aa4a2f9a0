#include "lib/base/lazy.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

/* Backwards, so that the first pointer is set only if all are. */
static mcx_status fill(const char *file, const char *const *names, char *table, mcx_error *error)
{
    void *const library = dlopen(file, RTLD_NOW);
    size_t count = 0;
    while (names[count])
        count++;
    while (count-- > 0) {
        void *const function = library ? dlsym(library, names[count]) : NULL;
        if (!function)
            return FAIL(error, E_ENVIRONMENT, "this command needs %s: %s", file, dlerror());
        memcpy(table + count * sizeof function, &function, sizeof function);
    }
    return MCX_OK;
}

mcx_status lazy_load(const char *file, const char *const *names, void *table, mcx_error *error)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    void *first;
    pthread_mutex_lock(&lock);
    memcpy(&first, table, sizeof first);
    const mcx_status status = first ? MCX_OK : fill(file, names, table, error);
    pthread_mutex_unlock(&lock);
    return status;
}
