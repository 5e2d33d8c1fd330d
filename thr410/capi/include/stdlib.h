/* The system's <stdlib.h>, with the course's exit and panic. */

#ifndef THR410_STDLIB_H
#define THR410_STDLIB_H

/* Keeps -pedantic quiet about #include_next. */
#pragma GCC system_header
#include_next <stdlib.h>

#include "thr410/log.h"

#define exit thr410_exit
#define panic thr410_panic

/* Sets the process's status and ends the calling thread alone. To end them all, use task_vanish. */
THR410_API THR410_NORETURN void exit(int status);

THR410_API THR410_NORETURN void thr410_abort(void);

/* Writes one line to standard error, and aborts the process. */
THR410_INLINE THR410_NORETURN __attribute__((__format__(__printf__, 1, 2))) void
panic(const char *format, ...)
{
    __builtin_va_list args;

    __builtin_va_start(args, format);
    thr410_log(format, args);
    __builtin_va_end(args);
    thr410_abort();
}

#endif
