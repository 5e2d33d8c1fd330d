/* Threads. */

#ifndef THR410_THREAD_H
#define THR410_THREAD_H

#include "thr410/base.h"
#include "thr410/exit.h"

#define thr_init thr410_thr_init
#define thr_create thr410_thr_create
#define thr_exit thr410_thr_exit
#define thr_getid thr410_gettid
#define thr_yield thr410_yield

/* Sets how many bytes of stack each thread can use. Call it once, before creating a thread. */
THR410_API int thr_init(unsigned size);

/* Runs func(arg) on a new thread, and returns the thread's id. */
THR410_API int thr_create(void *(*func)(void *), void *arg);

/* Ends the calling thread, as a return from its function does. */
THR410_API THR410_NORETURN void thr_exit(void *status);

/* The calling thread's id, which is the kernel's. Under THR410_SEED, ids count up from 1. */
THR410_API int thr_getid(void);

/* Yields to a thread, or to anyone if tid is -1. Fails if it is unknown, ended or descheduled. */
THR410_API int thr_yield(int tid);

THR410_API int thr410_thr_join(int tid, void *status, size_t status_size);

/* Waits for a thread to end, and stores its exit status unless status is null. Fails for the caller
 * itself, and for a thread that is unknown, reaped, already being joined, or in a group. */
THR410_INLINE int thr_join(int tid, void **status)
{
    return thr410_thr_join(tid, status, sizeof *status);
}
#define thr_join(tid, status) thr410_thr_join((tid), (status), THR410_STATUS_SIZE(status))

#endif
