/* thread.h, thrgrp.h, and the scheduling calls of syscall.h. */

#include <sem.h>
#include <sys/resource.h>
#include <test.h>
#include <thrgrp.h>
#include <time.h>
#include <unistd.h>

#include "check.h"

static sem_t gates[3];
static thrgrp_group_t group;

static void *echo(void *arg) { return arg; }

static void *own_id(void *unused)
{
    CHECK(gettid() == thr_getid());
    return (void *)(long)thr_getid();
}

static void *exit_from_depth(void *depth)
{
    if ((long)depth == 0)
        thr_exit((void *)410);
    if ((long)depth > 0)
        exit_from_depth((void *)((long)depth - 1));
    return (void *)(long)printf("thr_exit returned");
}

static void *pass_gate(void *which)
{
    sem_wait(&gates[(long)which]);
    if ((long)which == 1)
        thr_exit(which);
    return which;
}

static void *join_thread(void *tid) { return (void *)join((long)tid); }

static void statuses(void)
{
    int (*join_by_pointer)(int, void **) = thr_join;
    int tid = create(own_id, NULL);
    void *status;

    CHECK(join(tid) == tid);
    CHECK(join(create(exit_from_depth, (void *)20)) == 410);
    CHECK(thr_join(create(echo, NULL), NULL) == 0);
    CHECK(join_by_pointer(create(echo, &status), &status) == 0 && status == &status);
    CHECK(thr_create(NULL, NULL) == -EINVAL);
    CHECK(thr_init(PAGE_SIZE) == -EALREADY);
}

static void int_statuses(void)
{
    int before = 1, status, after = 1, array[2] = {0, 1}, *next = array;

    CHECK(THR410_STATUS_SIZE((void **)&status) == sizeof status);
    CHECK(thr_join(create(echo, (void *)-7), (void **)&status) == 0 && status == -7);
    CHECK(thr_join(create(echo, (void *)-8), (void *)&status) == 0 && status == -8);
    CHECK(thr_join(create(echo, (void *)-9), next++) == 0 && array[0] == -9 && next == array + 1);
    CHECK(thrgrp_create(&group, echo, (void *)-10) == 0);
    CHECK(thrgrp_join(&group, (void **)&status) == 0 && status == -10);
    CHECK(GET(before) == 1 && GET(after) == 1 && array[1] == 1);
}

static void bad_joins(void)
{
    int tid = create(pass_gate, (void *)2), joiner = create_blocked(join_thread, (void *)(long)tid);

    CHECK(thr_join(tid, NULL) == -ESRCH);
    sem_signal(&gates[2]);
    CHECK(join(joiner) == 2);
    CHECK(thr_join(tid, NULL) == -ESRCH);
    CHECK(thr_join(thr_getid(), NULL) == -EDEADLK);
    CHECK(thr_join(-1, NULL) == -ESRCH && thr_join(0x7fffffff, NULL) == -ESRCH);
}

static void yields(void)
{
    int tid = create(pass_gate, (void *)0);

    CHECK(thr_yield(-1) == 0 && yield(-1) == 0 && thr_yield(thr_getid()) == 0);
    CHECK(thr_yield(tid) == 0 && yield(tid) == 0);
    CHECK(thr_yield(0x7fffffff) == -ESRCH && thr_yield(-2) == -ESRCH && yield(0) == -ESRCH);
    sem_signal(&gates[0]);
    AWAIT(thr_yield(tid) < 0);
    join(tid);
    CHECK(thr_yield(tid) == -ESRCH);
}

static void *fill_stack_and_print(void *unused)
{
    volatile char frame[3072];

    memset((char *)frame, 1, sizeof frame);
    return (void *)(long)(fprintf(stderr, "%.300f\n", 1.0 * frame[0]) == 303);
}

static void small_stack(void) { CHECK(join(create(fill_stack_and_print, NULL))); }

static void *join_group(void *unused)
{
    void *status;

    CHECK(thrgrp_join(&group, &status) == 0);
    return status;
}

static int member;

static void *publish_id(void *unused)
{
    SET(member, thr_getid());
    return NULL;
}

static void groups(void)
{
    long order[] = {2, 1, 0}, i;
    int joiner;

    for (i = 0; i < 3; i++)
        CHECK(thrgrp_create(&group, pass_gate, (void *)i) == 0);
    for (i = 0; i < 3; i++) {
        sem_signal(&gates[order[i]]);
        CHECK((long)join_group(NULL) == order[i]);
    }
    joiner = create_blocked(join_group, NULL);
    CHECK(thrgrp_create(&group, echo, (void *)5) == 0 && join(joiner) == 5);

    CHECK(thrgrp_create(&group, publish_id, NULL) == 0);
    AWAIT(GET(member));
    CHECK(thr_join(member, NULL) == -ESRCH && thrgrp_join(&group, NULL) == 0);
    CHECK(thrgrp_create(&group, NULL, NULL) == -EINVAL);
    CHECK(thrgrp_destroy_group(&group) == 0);
}

static int stage;

static void *deschedule_after_gate(void *unused)
{
    int reject = 0;

    sem_wait(&gates[0]);
    CHECK(deschedule(&reject) == 0);
    return (void *)(long)GET(stage);
}

static void descheduling(void)
{
    int reject = 1, tid = create_blocked(deschedule_after_gate, NULL);

    CHECK(deschedule(&reject) == 0 && deschedule(NULL) == -EINVAL);
    CHECK(make_runnable(tid) < 0 && make_runnable(gettid()) < 0 && make_runnable(-1) < 0);
    sem_signal(&gates[0]);
    AWAIT(yield(tid) < 0);
    SET(stage, 1);
    CHECK(make_runnable(tid) == 0 && join(tid) == 1);
}

static long milliseconds(void)
{
    struct timespec now;

    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void ticks(void)
{
    long start = milliseconds();
    unsigned first = get_ticks(), counted;

    CHECK(sleep(0) == 0 && sleep(-1) == -EINVAL && sleep(10) == 0);
    counted = get_ticks() - first;
    CHECK(counted >= 10 && counted <= (milliseconds() - start) / 10 + 2);
}

static int unguarded;

static void *add_carelessly(void *unused)
{
    int i, seen;

    for (i = 0; i < 200; i++) {
        seen = GET(unguarded);
        sleep(0);
        SET(unguarded, seen + 1);
    }
    return NULL;
}

/* How often the calling thread has slept. */
static long naps(void)
{
    FILE *status = fopen("/proc/thread-self/status", "r");
    char line[4096];
    long count = -1;

    while (fgets(line, sizeof line, status))
        sscanf(line, "voluntary_ctxt_switches: %ld", &count);
    fclose(status);
    return count;
}

static long naps_in_many_calls(void)
{
    long before = naps(), i;

    for (i = 0; i < 3200; i++)
        sleep(0);
    return naps() - before;
}

static void misbehaviour(void)
{
    int mode, tid;

    assuredly_misbehave(1);
    CHECK(naps_in_many_calls() >= 15);
    misbehave(0);
    CHECK(naps_in_many_calls() < 15);

    for (mode = 1; mode == 1 || unguarded == 400; mode++) {
        misbehave(mode);
        unguarded = 0;
        tid = create(add_carelessly, NULL);
        add_carelessly(NULL);
        join(tid);
    }
}

static void exhaustion(void)
{
    enum { MOST = 200 };
    FILE *sizes = fopen("/proc/self/statm", "r");
    struct rlimit limit;
    unsigned long pages;
    int tids[MOST], count = 0;

    CHECK(fscanf(sizes, "%lu", &pages) == 1);
    limit.rlim_cur = limit.rlim_max = pages * getpagesize() + (16 << 20);
    CHECK(setrlimit(RLIMIT_AS, &limit) == 0);
    while ((tids[count] = thr_create(echo, NULL)) > 0)
        CHECK(++count < MOST);
    CHECK(count > 0 && tids[count] == -ENOMEM && thrgrp_create(&group, echo, NULL) == -ENOMEM);
    while (count > 0)
        join(tids[--count]);
    CHECK(join(create(exit_from_depth, (void *)1)) == 410 && thrgrp_destroy_group(&group) == 0);
}

static void allocation(void)
{
    int *numbers = _realloc(_calloc(2, sizeof *numbers), 100 * sizeof *numbers);

    CHECK(numbers[1] == 0);
    _free(numbers);
    _free(_malloc(1));
}

int main(int argc, char **argv)
{
    int i;

    CHECK(thr_init(3072) == 0 && thrgrp_init_group(&group) == 0);
    for (i = 0; i < 3; i++)
        CHECK(sem_init(&gates[i], 0) == 0);
    CASE(statuses);
    CASE(int_statuses);
    CASE(bad_joins);
    CASE(yields);
    CASE(small_stack);
    CASE(groups);
    CASE(descheduling);
    CASE(ticks);
    CASE(misbehaviour);
    CASE(exhaustion);
    CASE(allocation);
    NO_SUCH_CASE;
}
