/* The simulator's log, which here is standard error. */

#ifndef THR410_SIMICS_H
#define THR410_SIMICS_H

#include "thr410/log.h"

#define sim_puts thr410_sim_puts
#define sim_printf thr410_sim_printf
#define sim_update_scoreboard thr410_sim_update_scoreboard
#define lprintf thr410_sim_printf

/* Stops in the debugger if one is attached. Otherwise it logs a line and goes on. */
#define MAGIC_BREAK thr410_magic_break()
THR410_API void thr410_magic_break(void);

/* A request to the simulator, such as the course's shell makes. There is none, so nothing happens.
 * Like the calls of thr410/kernel.h, it is otherwise a weak symbol of the static library. */
#ifdef THR410_SHORT_NAMES
THR410_REPLACEABLE int sim_call(int request, ...)
{
    (void)request;
    return 0;
}
#endif

/* Logs whether the named test passed. */
THR410_API void sim_update_scoreboard(const char *name, int success);

/* Logs one line, as sim_puts(text) does. A newline at its end is optional. */
THR410_INLINE __attribute__((__format__(__printf__, 1, 2))) void sim_printf(const char *format, ...)
{
    va_list args;

    va_start(args, format);
    thr410_log(format, args);
    va_end(args);
}

#endif
