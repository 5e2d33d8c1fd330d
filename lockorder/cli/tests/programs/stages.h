/* For scenarios that need their threads in a certain order. */
#include "scenario.h"

/* Orders threads by a means that the checker cannot see, as chance does. */
int stage;
void reach(int step) { __atomic_store_n(&stage, step, __ATOMIC_RELEASE); }

void await(int step) {
    while (__atomic_load_n(&stage, __ATOMIC_ACQUIRE) < step) usleep(200);
}

void pass(pthread_mutex_t *mutex) { LOCK(mutex); UNLOCK(mutex); }

void tick(void) {
    for (;;) usleep(100000);
}

/* With a thread that never sleeps for good, only a cycle or a holder that is gone makes a deadlock. */
void keep_awake(void) { OK(pthread_detach(start(tick))); }
