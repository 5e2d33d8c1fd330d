/* The reads of workloads.rs on liburcu's memb flavour, with its read side inlined.
 *
 * Arguments: readers, milliseconds, writes a second (0 for none, -1 for no limit), and whether the
 * writer sleeps between writes. It prints the reads, the writes and the seconds that they took. */

#define _LGPL_SOURCE
#include <pthread.h>
#include <stdatomic.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <urcu/urcu-memb.h>

struct version {
    struct rcu_head head;
    uint64_t words[2];
};

static _Alignas(128) struct version *current;
static _Alignas(128) atomic_bool stop;
static _Alignas(128) pthread_barrier_t line_up;
static long rate, sleeps;

static int64_t now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec * INT64_C(1000000000) + time.tv_nsec;
}

static void sleep_until(int64_t due) {
    struct timespec time = {due / 1000000000, due % 1000000000};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &time, NULL);
}

static struct version *new_version(uint64_t number) {
    struct version *version = malloc(sizeof *version);
    if (!version)
        abort();
    version->words[0] = version->words[1] = number;
    return version;
}

static void free_version(struct rcu_head *head) { free(head); }

static void *reader(void *total) {
    uint64_t reads = 0;
    urcu_memb_register_thread();
    pthread_barrier_wait(&line_up);
    do {
        urcu_memb_read_lock();
        struct version *seen = rcu_dereference(current);
        if (seen->words[0] != seen->words[1])
            abort();
        urcu_memb_read_unlock();
        reads++;
    } while (!atomic_load_explicit(&stop, memory_order_relaxed));
    urcu_memb_unregister_thread();
    *(uint64_t *)total = reads;
    return NULL;
}

static void *writer(void *total) {
    uint64_t writes = 0;
    urcu_memb_register_thread();
    pthread_barrier_wait(&line_up);
    for (int64_t due = now(); rate && !atomic_load_explicit(&stop, memory_order_relaxed);) {
        if (rate > 0) {
            due += 1000000000 / rate;
            while (now() < due)
                if (sleeps)
                    sleep_until(due);
        }
        struct version *old = rcu_xchg_pointer(&current, new_version(++writes));
        urcu_memb_call_rcu(&old->head, free_version);
    }
    urcu_memb_unregister_thread();
    *(uint64_t *)total = writes;
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 5)
        return 2;
    int readers = atoi(argv[1]);
    rate = atol(argv[3]);
    sleeps = atol(argv[4]);
    current = new_version(0);

    pthread_t threads[readers + 1];
    uint64_t totals[readers + 1], reads = 0;
    pthread_barrier_init(&line_up, NULL, readers + 2);
    for (int i = 0; i <= readers; i++)
        if (pthread_create(&threads[i], NULL, i < readers ? reader : writer, &totals[i]))
            return 1;
    pthread_barrier_wait(&line_up);
    int64_t start = now();
    sleep_until(start + atol(argv[2]) * 1000000);
    atomic_store(&stop, 1);
    for (int i = 0; i <= readers; i++) {
        pthread_join(threads[i], NULL);
        reads += i < readers ? totals[i] : 0;
    }
    printf("%ju %ju %f\n", (uintmax_t)reads, (uintmax_t)totals[readers], (now() - start) / 1e9);
}
