/* Semaphores. These replace those of <semaphore.h>: a file cannot include both. */

#ifndef THR410_SEM_H
#define THR410_SEM_H

#include "thr410/base.h"

#define sem_init thr410_sem_init
#define sem_destroy thr410_sem_destroy
#define sem_wait thr410_sem_wait
#define sem_signal thr410_sem_signal

typedef THR410_OPAQUE(16) sem_t;

/* Fails if count is negative. */
THR410_API int sem_init(sem_t *sem, int count);

/* Aborts if a thread is waiting. */
THR410_API int sem_destroy(sem_t *sem);

/* Waits until the count is positive, and takes one from it. */
THR410_API int sem_wait(sem_t *sem);

/* Adds one to the count. */
THR410_API int sem_signal(sem_t *sem);

#endif
