/* Each of THREADS threads takes its own two mutexes, nested, ROUNDS times. Prints the nanoseconds
 * that a round took in the slowest thread. */
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

struct worker {
    _Alignas(128) pthread_mutex_t outer;
    pthread_mutex_t inner;
    long count;
    double nanoseconds;
    pthread_t thread;
};

static long rounds;
static pthread_barrier_t start;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * 1e9 + time.tv_nsec;
}

static void *work(void *argument) {
    struct worker *me = argument;
    pthread_barrier_wait(&start);
    double began = now();
    for (long round = 0; round < rounds; round++) {
        pthread_mutex_lock(&me->outer);
        pthread_mutex_lock(&me->inner);
        me->count++;
        pthread_mutex_unlock(&me->inner);
        pthread_mutex_unlock(&me->outer);
    }
    me->nanoseconds = now() - began;
    return NULL;
}

int main(int count, char **words) {
    if (count != 3) return 2;
    int threads = atoi(words[1]);
    rounds = atol(words[2]);
    struct worker workers[threads];
    pthread_barrier_init(&start, NULL, threads);
    for (struct worker *each = workers; each < workers + threads; each++) {
        *each = (struct worker){.outer = PTHREAD_MUTEX_INITIALIZER, .inner = PTHREAD_MUTEX_INITIALIZER};
        if (pthread_create(&each->thread, NULL, work, each)) return 1;
    }
    double slowest = 0;
    for (struct worker *each = workers; each < workers + threads; each++) {
        if (pthread_join(each->thread, NULL) || each->count != rounds) return 1;
        if (each->nanoseconds > slowest) slowest = each->nanoseconds;
    }
    printf("%f\n", slowest / rounds);
}
