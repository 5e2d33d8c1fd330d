/* Locks misused, and threads that wait for ever. Each case first prints the ids of its threads. */

#include <cond.h>
#include <pthread.h>
#include <rwlock.h>
#include <sem.h>
#include <signal.h>
#include <sys/time.h>
#include <thrgrp.h>

#include "check.h"

static mutex_t a, b;
static cond_t cond;
static sem_t sem, begun;
static rwlock_t rwlock;

static void *announce_and_run(void *body)
{
    printf(" %d", thr_getid());
    sem_signal(&begun);
    ((void (*)(void))body)();
    return NULL;
}

static int start(void (*body)(void))
{
    int tid = create(announce_and_run, (void *)body);

    sem_wait(&begun);
    return tid;
}

static void unlock_a(void) { CHECK(mutex_unlock(&a) == 0); }
static void unlock_rwlock(void) { CHECK(rwlock_unlock(&rwlock) == 0); }
static void downgrade(void) { CHECK(rwlock_downgrade(&rwlock) == 0); }

static void wait_and_unlock(void)
{
    CHECK(cond_wait(&cond, &a) == 0);
    unlock_a();
}

static void free_unlock(void) { CHECK(mutex_unlock(&a) == -EPERM); }
static void free_wait(void) { CHECK(cond_wait(&cond, &a) == -EPERM); }
static void free_rwlock_unlock(void) { CHECK(rwlock_unlock(&rwlock) == -EPERM); }

static void stranger_unlocks(void)
{
    mutex_lock(&a);
    join(start(unlock_a));
    CHECK(mutex_destroy(&a) == 0);
}

static void stranger_waits(void)
{
    int tid;

    mutex_lock(&a);
    tid = start(wait_and_unlock);
    while (thr_yield(tid) == 0)
        cond_signal(&cond);
    CHECK(mutex_destroy(&a) == 0);
}

static void stranger_unlocks_reader(void)
{
    rwlock_lock(&rwlock, RWLOCK_READ);
    join(start(unlock_rwlock));
    CHECK(rwlock_destroy(&rwlock) == 0);
}

static void stranger_downgrades(void)
{
    rwlock_lock(&rwlock, RWLOCK_WRITE);
    join(start(downgrade));
    unlock_rwlock();
}

static void relock(void)
{
    mutex_lock(&a);
    mutex_lock(&a);
}

static void upgrade(void)
{
    rwlock_lock(&rwlock, RWLOCK_READ);
    rwlock_lock(&rwlock, RWLOCK_WRITE);
}

static void *unlock_too_often(void *unused)
{
    int i;

    for (i = 0; i < 2000; i++) {
        mutex_lock(&a);
        mutex_unlock(&a);
        mutex_unlock(&a);
        rwlock_lock(&rwlock, i % 2);
        rwlock_unlock(&rwlock);
        rwlock_unlock(&rwlock);
    }
    return NULL;
}

static void racing_unlocks(void)
{
    int tids[4], i;

    CHECK(freopen("/dev/null", "w", stderr));
    for (i = 0; i < 4; i++)
        tids[i] = create(unlock_too_often, NULL);
    for (i = 0; i < 4; i++)
        join(tids[i]);
    CHECK(mutex_destroy(&a) == 0 && rwlock_destroy(&rwlock) == 0);
}

static void b_then_a(void)
{
    mutex_lock(&b);
    sem_signal(&sem);
    mutex_lock(&a);
}

static void opposite_orders(void)
{
    mutex_lock(&a);
    start(b_then_a);
    sem_wait(&sem);
    mutex_lock(&b);
}

static void lock_a(void) { mutex_lock(&a); }
static void take_permit(void) { sem_wait(&sem); }
static void write_rwlock(void) { rwlock_lock(&rwlock, RWLOCK_WRITE); }

static void wait_for_signal(void)
{
    mutex_lock(&b);
    cond_wait(&cond, &b);
}

static void deschedule_for_good(void)
{
    int reject = 0;

    deschedule(&reject);
}

static void join_empty_group(void)
{
    thrgrp_group_t group;

    thrgrp_init_group(&group);
    thrgrp_join(&group, NULL);
}

static void every_wait(void)
{
    join(start(lock_a));
    rwlock_lock(&rwlock, RWLOCK_READ);
    start(lock_a);
    start(write_rwlock);
    start(wait_for_signal);
    start(deschedule_for_good);
    start(join_empty_group);
    join(start(take_permit));
}

static void outlived(void) { start(take_permit); }

/* The rest wait for longer than the watch takes to come round, and are not deadlocked. */

static void *signal_late(void *unused)
{
    sleep(50);
    sem_signal(&sem);
    return NULL;
}

static void signal_now(int number) { sem_signal(&sem); }

static void woken_by_sleeper(void)
{
    create(signal_late, NULL);
    sem_wait(&sem);
}

static void woken_by_pthread(void)
{
    pthread_t thread;

    CHECK(pthread_create(&thread, NULL, signal_late, NULL) == 0);
    sem_wait(&sem);
    pthread_join(thread, NULL);
}

static void woken_by_handler(void)
{
    struct itimerval once = {{0, 0}, {0, 500000}};

    signal(SIGALRM, signal_now);
    setitimer(ITIMER_REAL, &once, NULL);
    sem_wait(&sem);
}

int main(int argc, char **argv)
{
    CHECK(thr_init(PAGE_SIZE) == 0 && mutex_init(&a) == 0 && mutex_init(&b) == 0);
    CHECK(cond_init(&cond) == 0 && rwlock_init(&rwlock) == 0);
    CHECK(sem_init(&sem, 0) == 0 && sem_init(&begun, 0) == 0);
    printf("%d", thr_getid());
    CASE(free_unlock);
    CASE(free_wait);
    CASE(free_rwlock_unlock);
    CASE(stranger_unlocks);
    CASE(stranger_waits);
    CASE(stranger_unlocks_reader);
    CASE(stranger_downgrades);
    CASE(relock);
    CASE(upgrade);
    CASE(racing_unlocks);
    CASE(opposite_orders);
    CASE(every_wait);
    CASE(outlived);
    CASE(woken_by_sleeper);
    CASE(woken_by_pthread);
    CASE(woken_by_handler);
    NO_SUCH_CASE;
}
