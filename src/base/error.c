#include "base/error.h"

#include <mcxsec/encoding.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void error_set(mcx_error *error, mcx_status status, const char *format, ...)
{
    if (!error)
        return;
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
    mcx_text_printable(error->text, strlen(error->text), error->text);
    error->status = status;
    error->deviations = 0;
}

mcx_class mcx_status_class(mcx_status status)
{
    return (mcx_class)(status / 100);
}

const char *mcx_version(void)
{
    return MCXSEC_VERSION;
}
