/* A program with the course's habits: old C, 32-bit pointers, few includes, and any name it likes.
 * It is built without warnings turned on. */

#include "simics.h"
#include <thread.h>
#include <syscall.h>

/* The C library has functions by all of these names. */
int read, write, open, close, signal, raise, getrandom;
int pause, link, access, alarm, pipe, sync, time, wait, poll;

leave(status)
    int status;
{
    exit(status); /* without <stdlib.h> */
}

void *child(arg)
    void *arg;
{
    leave((int)arg + 1);
}

/* The handout's report.c gets <stdarg.h> through the other headers. */
second(int first, ...)
{
    va_list args;

    va_start(args, first);
    first = va_arg(args, int);
    va_end(args);
    return first;
}

main()
{
    struct { int status, neighbour; } result = {0, 7};

    thr_init(PAGE_SIZE);
    thr_join(thr_create(child, (void *)40), (void **)&result.status);
    lprintf("%d %d %d %d", result.status, result.neighbour, second(1, 2), thr_yield(thr_getid()));
    MAGIC_BREAK;
    *(volatile int *)0 = 0;
}
