/* A library that is gone by the time its order matters. */
#include <pthread.h>

#ifndef FRAME
#define FRAME 200
#endif

void plugin_nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    volatile char frame[FRAME];
    for (int i = 0; i < FRAME; i++) frame[i] = 0;
    pthread_mutex_lock(outer);
    pthread_mutex_lock(inner);
    pthread_mutex_unlock(inner);
    pthread_mutex_unlock(outer);
}
