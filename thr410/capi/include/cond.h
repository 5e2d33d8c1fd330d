/* Condition variables. */

#ifndef THR410_COND_H
#define THR410_COND_H

#include "mutex.h"

#define cond_init thr410_cond_init
#define cond_destroy thr410_cond_destroy
#define cond_wait thr410_cond_wait
#define cond_signal thr410_cond_signal
#define cond_broadcast thr410_cond_broadcast

typedef THR410_OPAQUE(10) cond_t;

THR410_API int cond_init(cond_t *cond);

/* Aborts if a thread is waiting. One that has been woken no longer counts. */
THR410_API int cond_destroy(cond_t *cond);

/* Unlocks the mutex, waits for a signal, and locks it again. There are no spurious wake-ups. Fails
 * if the mutex is not locked. */
THR410_API int cond_wait(cond_t *cond, mutex_t *mutex);

/* Wakes the longest waiter, if there is one. The caller need not hold the mutex. */
THR410_API int cond_signal(cond_t *cond);

/* Wakes every thread that is waiting now. */
THR410_API int cond_broadcast(cond_t *cond);

#endif
