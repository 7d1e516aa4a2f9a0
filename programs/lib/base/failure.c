#include "lib/base/failure.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void failure_set(mcx_error *error, mcx_status status, const char *format, ...)
{
    char text[sizeof error->text];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    mcx_text_printable(text, strlen(text), error->text);
    error->status = status;
    if (status != MCX_E_DEVIATION)
        error->deviations = 0;
}
