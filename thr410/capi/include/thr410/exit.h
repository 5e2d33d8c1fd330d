/* The course's exit. It comes with thread.h and syscall.h as well as with stdlib.h: a program that
 * calls it undeclared would otherwise get the C library's, which ends every thread. */

#ifndef THR410_EXIT_H
#define THR410_EXIT_H

#include "base.h"

#define exit thr410_exit

/* Sets the process's status and ends the calling thread alone. To end them all, use task_vanish. */
THR410_API THR410_NORETURN void exit(int status);

#endif
