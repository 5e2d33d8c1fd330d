/* mutex.h, cond.h, sem.h and rwlock.h, used well and badly. */

#include <cond.h>
#include <rwlock.h>
#include <sem.h>
#include <thrgrp.h>

#include "check.h"

static mutex_t mutex;
static cond_t cond;
static sem_t sem;
static rwlock_t rwlock;
static thrgrp_group_t group;
static long count;
static char order[8];

static void *count_under_each_lock(void *counts)
{
    int i;

    for (i = 0; i < 100; i++) {
        CHECK(mutex_lock(&mutex) == 0 && ++((long *)counts)[0] && mutex_unlock(&mutex) == 0);
        CHECK(sem_wait(&sem) == 0 && ++((long *)counts)[1] && sem_signal(&sem) == 0);
        CHECK(rwlock_lock(&rwlock, RWLOCK_WRITE) == 0 && ++((long *)counts)[2]);
        CHECK(rwlock_unlock(&rwlock) == 0);
    }
    return NULL;
}

static void exclusion(void)
{
    long counts[3] = {0};
    int i;

    sem_signal(&sem);
    misbehave(3);
    for (i = 0; i < 6; i++)
        CHECK(thrgrp_create(&group, count_under_each_lock, counts) == 0);
    for (i = 0; i < 6; i++)
        CHECK(thrgrp_join(&group, NULL) == 0);
    CHECK(counts[0] == 600 && counts[1] == 600 && counts[2] == 600);
    CHECK(mutex_destroy(&mutex) == 0 && sem_destroy(&sem) == 0 && rwlock_destroy(&rwlock) == 0);
    CHECK(mutex_init(&mutex) == 0 && mutex_lock(&mutex) == 0);
}

static void *wait_once(void *unused)
{
    long place;

    mutex_lock(&mutex);
    CHECK(cond_wait(&cond, &mutex) == 0);
    place = ++count;
    mutex_unlock(&mutex);
    return (void *)place;
}

static void *take_permit(void *unused) { return (void *)(long)sem_wait(&sem); }

static void signals(void)
{
    int tids[3], i;

    CHECK(cond_signal(&cond) == 0 && cond_broadcast(&cond) == 0);
    for (i = 0; i < 3; i++)
        tids[i] = create_blocked(wait_once, NULL);
    CHECK(cond_signal(&cond) == 0 && join(tids[0]) == 1 && count == 1);

    /* An object may go as soon as its waiters have been woken. */
    CHECK(cond_broadcast(&cond) == 0 && cond_destroy(&cond) == 0);
    memset(&cond, 0xff, sizeof cond);
    CHECK(join(tids[1]) + join(tids[2]) == 2 + 3);
    tids[0] = create_blocked(take_permit, NULL);
    CHECK(sem_signal(&sem) == 0 && sem_destroy(&sem) == 0);
    memset(&sem, 0xff, sizeof sem);
    CHECK(join(tids[0]) == 0);
}

static void *visit(void *letter)
{
    rwlock_lock(&rwlock, *(char *)letter == 'w' ? RWLOCK_WRITE : RWLOCK_READ);
    strcat(order, letter);
    rwlock_unlock(&rwlock);
    return NULL;
}

static void readers_and_writers(void)
{
    int reader, writer;

    rwlock_lock(&rwlock, RWLOCK_WRITE);
    reader = create_blocked(visit, "a");
    CHECK(rwlock_downgrade(&rwlock) == 0);
    join(reader);
    writer = create_blocked(visit, "w");
    reader = create_blocked(visit, "b");
    CHECK(rwlock_unlock(&rwlock) == 0);
    join(reader);
    join(writer);
    CHECK(strcmp(order, "awb") == 0);
}

static void *end_holding_locks(void *unused)
{
    mutex_lock(&mutex);
    rwlock_lock(&rwlock, RWLOCK_READ);
    thr_exit((void *)1);
}

static void abandoned_locks(void)
{
    CHECK(join(create(end_holding_locks, NULL)) == 1);
    CHECK(mutex_unlock(&mutex) == 0 && rwlock_unlock(&rwlock) == 0);
}

static void bad_arguments(void)
{
    CHECK(mutex_init(NULL) == -EINVAL && mutex_lock(NULL) == -EINVAL && cond_destroy(NULL) == -EINVAL);
    CHECK(sem_init(&sem, -1) == -EINVAL && rwlock_lock(&rwlock, 2) == -EINVAL);
    CHECK(mutex_unlock(&mutex) == -EPERM && cond_wait(&cond, &mutex) == -EPERM);
    CHECK(rwlock_unlock(&rwlock) == -EPERM);
    CHECK(rwlock_lock(&rwlock, RWLOCK_READ) == 0 && rwlock_downgrade(&rwlock) == -EPERM);
}

static void objects_fit_their_types(void)
{
#define FITS(type, init) do { \
        struct { type object; long canary[8]; } room; \
        memset(&room, 0x55, sizeof room); \
        CHECK(init == 0 && room.canary[0] == 0x5555555555555555); \
    } while (0)
    FITS(mutex_t, mutex_init(&room.object));
    FITS(cond_t, cond_init(&room.object));
    FITS(sem_t, sem_init(&room.object, 1));
    FITS(rwlock_t, rwlock_init(&room.object));
    FITS(thrgrp_group_t, thrgrp_init_group(&room.object));
}

/* The rest abort, in the call that the second argument names. */
#define IF_NAMED(call, ...) if (strcmp(name, #call) == 0) call(__VA_ARGS__)

static const char *name;

static void make_the_call(void)
{
    IF_NAMED(mutex_destroy, &mutex);
    IF_NAMED(mutex_lock, &mutex);
    IF_NAMED(mutex_unlock, &mutex);
    IF_NAMED(cond_destroy, &cond);
    IF_NAMED(cond_wait, &cond, &mutex);
    IF_NAMED(cond_signal, &cond);
    IF_NAMED(cond_broadcast, &cond);
    IF_NAMED(sem_destroy, &sem);
    IF_NAMED(sem_wait, &sem);
    IF_NAMED(sem_signal, &sem);
    IF_NAMED(rwlock_destroy, &rwlock);
    IF_NAMED(rwlock_lock, &rwlock, RWLOCK_READ);
    IF_NAMED(rwlock_unlock, &rwlock);
    IF_NAMED(rwlock_downgrade, &rwlock);
    IF_NAMED(thrgrp_destroy_group, &group);
    IF_NAMED(thrgrp_create, &group, take_permit, NULL);
    IF_NAMED(thrgrp_join, &group, NULL);
    task_vanish(1);
}

static void in_use(void)
{
    create_blocked(wait_once, NULL);
    create_blocked(take_permit, NULL);
    thrgrp_create(&group, take_permit, NULL);
    mutex_lock(&mutex);
    rwlock_lock(&rwlock, RWLOCK_READ);
    make_the_call();
}

static void destroyed(void)
{
    mutex_destroy(&mutex);
    cond_destroy(&cond);
    sem_destroy(&sem);
    rwlock_destroy(&rwlock);
    thrgrp_destroy_group(&group);
    make_the_call();
}

static void uninitialised(void)
{
    memset(&mutex, 0, sizeof mutex);
    make_the_call();
}

int main(int argc, char **argv)
{
    name = argv[argc - 1];
    CHECK(thr_init(PAGE_SIZE) == 0 && mutex_init(&mutex) == 0 && cond_init(&cond) == 0);
    CHECK(sem_init(&sem, 0) == 0 && rwlock_init(&rwlock) == 0 && thrgrp_init_group(&group) == 0);
    CASE(exclusion);
    CASE(signals);
    CASE(readers_and_writers);
    CASE(abandoned_locks);
    CASE(bad_arguments);
    CASE(objects_fit_their_types);
    CASE(in_use);
    CASE(destroyed);
    CASE(uninitialised);
    NO_SUCH_CASE;
}
