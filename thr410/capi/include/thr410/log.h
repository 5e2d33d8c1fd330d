/* Formatting for lprintf and panic. It is here because stable Rust cannot define a variadic. */

#ifndef THR410_LOG_H
#define THR410_LOG_H

#include <stdarg.h>

#include "base.h"

THR410_API void thr410_sim_puts(const char *line);

THR410_INLINE __attribute__((__format__(__printf__, 1, 0))) void
thr410_log(const char *format, va_list args)
{
    char brief[256], *whole = NULL;
    va_list again;
    int length;

    __builtin_va_copy(again, args);
    length = __builtin_vsnprintf(brief, sizeof brief, format, args);
    if (length >= (int)sizeof brief)
        whole = (char *)__builtin_malloc((size_t)length + 1);
    if (whole)
        __builtin_vsnprintf(whole, (size_t)length + 1, format, again);
    va_end(again);
    thr410_sim_puts(length < 0 ? format : whole ? whole : brief);
    __builtin_free(whole);
}

#endif
