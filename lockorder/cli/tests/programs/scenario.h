/* A test program is a list of scenarios, of which its first argument picks one. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

typedef void (*task)(void);

static const char *chosen;
static task chosen_task;
static char **arguments; /* Those after the scenario's name. */

#define SCENARIO(name)                                                              \
    static void name(void);                                                         \
    __attribute__((constructor)) static void offer_##name(int count, char **words) { \
        chosen = count > 1 ? words[1] : "";                                         \
        if (!strcmp(chosen, #name)) chosen_task = name;                             \
    }                                                                               \
    __attribute__((noinline)) static void name(void)

#define CHECK(condition)                                                          \
    do {                                                                          \
        if (!(condition)) {                                                       \
            fprintf(stderr, "CHECK failed at line %d: %s\n", __LINE__, #condition); \
            _exit(99);                                                            \
        }                                                                         \
    } while (0)

#define OK(call) CHECK((call) == 0)
#define LOCK(mutex) OK(pthread_mutex_lock(mutex))
#define UNLOCK(mutex) OK(pthread_mutex_unlock(mutex))

pthread_mutex_t a = PTHREAD_MUTEX_INITIALIZER, b = PTHREAD_MUTEX_INITIALIZER;

void *run_task(void *work) {
    ((task)work)();
    return NULL;
}

pthread_t start(task work) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, run_task, (void *)work));
    return thread;
}

void join(pthread_t thread) { OK(pthread_join(thread, NULL)); }

/* Runs `work` to its end on a thread of its own, so that nothing ever blocks. */
void apart(task work) { join(start(work)); }

__attribute__((noinline)) void nest(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    LOCK(outer); /* outer lock */
    LOCK(inner); /* inner lock */
    UNLOCK(inner);
    UNLOCK(outer);
}

void a_then_b(void) { nest(&a, &b); }
void b_then_a(void) { nest(&b, &a); }

struct timespec after(clockid_t clock, int seconds) {
    struct timespec time;
    clock_gettime(clock, &time);
    time.tv_sec += seconds;
    return time;
}

void make_mutex(pthread_mutex_t *mutex, int type, int robust, int protocol, int shared) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    OK(pthread_mutexattr_settype(&attributes, type));
    OK(pthread_mutexattr_setrobust(&attributes, robust));
    OK(pthread_mutexattr_setprotocol(&attributes, protocol));
    OK(pthread_mutexattr_setpshared(&attributes, shared));
    OK(pthread_mutex_init(mutex, &attributes));
}

void expect_success(pid_t child) {
    int status;
    CHECK(waitpid(child, &status, 0) == child && status == 0);
}

int main(int count, char **words) {
    CHECK(count > 1 && chosen_task);
    arguments = words + 2;
    chosen_task();
    return 0;
}
