/* For race checkers: a correct program that uses every lock, and three with a race. */

#include <cond.h>
#include <rwlock.h>
#include <sem.h>
#include <simics.h>
#include <thrgrp.h>

#include "check.h"

static mutex_t mutex, other_mutex;
static cond_t cond;
static sem_t sem;
static rwlock_t rwlock;
static int turn, by_sem, by_rwlock, unjoined, unguarded;

static void *take_turns(void *player)
{
    int i, seen = 0;

    for (i = 0; i < 10; i++) {
        mutex_lock(&mutex);
        while (turn % 3 != (long)player)
            cond_wait(&cond, &mutex);
        turn++;
        mutex_unlock(&mutex);
        cond_broadcast(&cond);
        sem_wait(&sem);
        by_sem++;
        sem_signal(&sem);
        rwlock_lock(&rwlock, i % 2);
        seen += i % 2 == RWLOCK_WRITE ? by_rwlock++ : by_rwlock;
        if (i == 5)
            rwlock_downgrade(&rwlock);
        thr_yield(-1);
        rwlock_unlock(&rwlock);
    }
    return (void *)(long)seen;
}

static void *signal_done(void *done) { return (void *)(long)sem_signal(done); }
static void *end_unjoined(void *unused) { return (void *)(long)++unjoined; }

/* Its threads get the stacks of another thread's. */
static void *play(void *unused)
{
    thrgrp_group_t group;
    sem_t *done = malloc(sizeof *done);
    long i;

    thrgrp_init_group(&group);
    for (i = 0; i < 3; i++)
        thrgrp_create(&group, take_turns, (void *)i);
    for (i = 0; i < 3; i++)
        thrgrp_join(&group, NULL);
    thrgrp_destroy_group(&group);
    sem_init(done, 0);
    i = create(signal_done, done);
    sem_wait(done);
    sem_destroy(done);
    memset(done, 0, sizeof *done);
    free(done);
    return (void *)join(i);
}

static void correct(void)
{
    play(NULL);
    join(create(play, NULL));
    CHECK(turn == 60 && by_sem == 60 && by_rwlock == 30);
    create(end_unjoined, NULL);
}

static void *add_under_mutex(void *which)
{
    mutex_lock(which);
    unguarded++;
    mutex_unlock(which);
    return NULL;
}

static void *add_as_reader(void *unused)
{
    rwlock_lock(&rwlock, RWLOCK_READ);
    unguarded++;
    rwlock_unlock(&rwlock);
    return NULL;
}

static void *add(void *unused) { return (void *)(long)unguarded++; }

/* The first thread has long ended when the second starts, but nothing says so. */
static void race(void *(*body)(void *))
{
    int first = create(body, &mutex);

    AWAIT(thr_yield(first) < 0);
    join(create(body, &other_mutex));
    join(first);
}

static void no_lock(void) { race(add); }
static void two_mutexes(void) { race(add_under_mutex); }
static void two_readers(void) { race(add_as_reader); }

static void breaks(void) { MAGIC_BREAK; }

static void *write_wildly(void *unused) { return (void *)(long)(*(volatile int *)8 = 0); }
static void faults(void) { join(create(write_wildly, NULL)); }

int main(int argc, char **argv)
{
    CHECK(thr_init(PAGE_SIZE) == 0 && mutex_init(&mutex) == 0 && mutex_init(&other_mutex) == 0);
    CHECK(cond_init(&cond) == 0 && sem_init(&sem, 1) == 0 && rwlock_init(&rwlock) == 0);
    CASE(correct);
    CASE(no_lock);
    CASE(two_mutexes);
    CASE(two_readers);
    CASE(breaks);
    CASE(faults);
    NO_SUCH_CASE;
}
