/* A program whose own functions have the names of the C library's, which they then replace. */
#include <pthread.h>

#define OWN(name) void name(void) { __builtin_trap(); }
OWN(shutdown) OWN(socket) OWN(connect) OWN(send) OWN(recv) OWN(read) OWN(write) OWN(open) OWN(open64)
OWN(close) OWN(readlink) OWN(getpid) OWN(prctl) OWN(mmap) OWN(mmap64) OWN(munmap) OWN(statx)

int puts(const char *);

static pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;

static void nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    pthread_mutex_lock(outer), pthread_mutex_lock(inner);
    pthread_mutex_unlock(inner), pthread_mutex_unlock(outer);
}

int main(void) { nest(&a, &b), nest(&b, &a), puts("done"); }
