/* The system's <stdlib.h>, with the course's exit and panic. */

#ifndef THR410_STDLIB_H
#define THR410_STDLIB_H

/* Keeps -pedantic quiet about #include_next. */
#pragma GCC system_header

/* The system's header must declare its own exit, not ours. */
#pragma push_macro("exit")
#undef exit
#include_next <stdlib.h>
#pragma pop_macro("exit")

#include "thr410/exit.h"
#include "thr410/log.h"

#define panic thr410_panic

/* The course's allocator under its other names, for use while there is only one thread. */
#define _malloc malloc
#define _calloc calloc
#define _realloc realloc
#define _free free

THR410_API THR410_NORETURN void thr410_abort(void);

/* Writes one line to standard error, and aborts the process. */
THR410_INLINE THR410_NORETURN __attribute__((__format__(__printf__, 1, 2))) void
panic(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    thr410_log(format, args);
    va_end(args);
    thr410_abort();
}

#endif
