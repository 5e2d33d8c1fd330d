/* Mutexes. */

#ifndef THR410_MUTEX_H
#define THR410_MUTEX_H

#include "thr410/base.h"

#define mutex_init thr410_mutex_init
#define mutex_destroy thr410_mutex_destroy
#define mutex_lock thr410_mutex_lock
#define mutex_unlock thr410_mutex_unlock

typedef THR410_OPAQUE(6) mutex_t;

THR410_API int mutex_init(mutex_t *mutex);

/* Aborts if the mutex is locked. */
THR410_API int mutex_destroy(mutex_t *mutex);

/* Waiting is not bounded: other threads may overtake the caller. */
THR410_API int mutex_lock(mutex_t *mutex);

/* Fails if the mutex is not locked. That is named as a mistake, as is an unlock by any thread but the
 * holder, and a second lock by the holder. */
THR410_API int mutex_unlock(mutex_t *mutex);

#endif
