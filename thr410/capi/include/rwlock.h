/* Reader-writer locks. Once a writer waits, no new reader enters. */

#ifndef THR410_RWLOCK_H
#define THR410_RWLOCK_H

#include "thr410/base.h"

#define rwlock_init thr410_rwlock_init
#define rwlock_destroy thr410_rwlock_destroy
#define rwlock_lock thr410_rwlock_lock
#define rwlock_unlock thr410_rwlock_unlock
#define rwlock_downgrade thr410_rwlock_downgrade

#define RWLOCK_READ 0
#define RWLOCK_WRITE 1

typedef THR410_OPAQUE(16) rwlock_t;

THR410_API int rwlock_init(rwlock_t *lock);

/* Aborts if the lock is held. */
THR410_API int rwlock_destroy(rwlock_t *lock);

/* Fails unless type is RWLOCK_READ or RWLOCK_WRITE. */
THR410_API int rwlock_lock(rwlock_t *lock, int type);

/* Releases either kind of lock. Fails if it is not held. */
THR410_API int rwlock_unlock(rwlock_t *lock);

/* Turns a write lock into a read lock, letting no writer in between. Fails if no writer holds it. */
THR410_API int rwlock_downgrade(rwlock_t *lock);

#endif
