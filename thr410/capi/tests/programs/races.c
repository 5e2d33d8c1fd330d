/* Programs for the seeded scheduler: the classic bugs, and what a seed promises. */

#include <assert.h>
#include <cond.h>
#include <rwlock.h>
#include <sem.h>

#include "check.h"

enum { DINERS = 5 };

static mutex_t a, b, forks[DINERS];
static cond_t cond;
static sem_t sem;
static rwlock_t rwlock;
static int balance = 100, count, is_ready;

typedef void *body_t(void *);

/* How a pair of threads is started, which the second argument chooses. */
static const char *cast;

static void run_pair(body_t *first, body_t *second)
{
    int swapped = cast[1] == 's', tid = create(swapped ? second : first, NULL);
    body_t *other = swapped ? first : second;

    if (cast[0] == 'm')
        other(NULL);
    else
        join(create(other, NULL));
    join(tid);
}

static void *withdraw(void *unused)
{
    int has_enough;

    mutex_lock(&a);
    has_enough = balance >= 100;
    mutex_unlock(&a);
    if (has_enough) {
        mutex_lock(&a);
        balance -= 100;
        mutex_unlock(&a);
    }
    return NULL;
}

static void check_then_act(void)
{
    run_pair(withdraw, withdraw);
    assert(balance == 0);
}

static void *wait_after_looking(void *unused)
{
    if (!is_ready) {
        mutex_lock(&a);
        cond_wait(&cond, &a);
        mutex_unlock(&a);
    }
    return NULL;
}

static void *wait_properly(void *unused)
{
    mutex_lock(&a);
    while (!is_ready)
        cond_wait(&cond, &a);
    mutex_unlock(&a);
    return NULL;
}

static void *signal_without_lock(void *unused)
{
    is_ready = 1;
    cond_signal(&cond);
    return NULL;
}

static void *signal_properly(void *unused)
{
    mutex_lock(&a);
    signal_without_lock(NULL);
    mutex_unlock(&a);
    return NULL;
}

static void careless_waiter(void) { run_pair(wait_after_looking, signal_properly); }
static void careless_signaller(void) { run_pair(wait_properly, signal_without_lock); }

static void lock_both(mutex_t *first, mutex_t *second)
{
    mutex_lock(first);
    mutex_lock(second);
    mutex_unlock(second);
    mutex_unlock(first);
}

static void *a_then_b(void *unused) { return lock_both(&a, &b), NULL; }
static void *b_then_a(void *unused) { return lock_both(&b, &a), NULL; }
static void opposite_orders(void) { run_pair(a_then_b, b_then_a); }

static void *dine(void *seat)
{
    lock_both(&forks[(long)seat], &forks[((long)seat + 1) % DINERS]);
    return NULL;
}

static void philosophers(void)
{
    long tids[DINERS], i;

    for (i = 0; i < DINERS; i++)
        mutex_init(&forks[i]);
    for (i = 0; i < DINERS; i++)
        tids[i] = create(dine, (void *)i);
    for (i = 0; i < DINERS; i++)
        join(tids[i]);
}

static void *use_everything(void *unused)
{
    mutex_t *own = malloc(sizeof *own);
    int i;

    CHECK(mutex_init(own) == 0 && mutex_destroy(own) == 0);
    free(own);
    wait_properly(NULL);
    for (i = 0; i < 5; i++) {
        sem_wait(&sem);
        printf("%d at %u\n", thr_getid(), get_ticks());
        sem_signal(&sem);
        rwlock_lock(&rwlock, i % 2);
        count += i % 2;
        sleep(i % 3);
        rwlock_unlock(&rwlock);
        thr_yield(-1);
    }
    return NULL;
}

static void correct(void)
{
    int tids[3], i;

    for (i = 0; i < 3; i++)
        tids[i] = create(use_everything, NULL);
    mutex_lock(&a);
    is_ready = 1;
    cond_broadcast(&cond);
    mutex_unlock(&a);
    sem_signal(&sem);
    for (i = 0; i < 3; i++)
        join(tids[i]);
    CHECK(count == 6 && sem_destroy(&sem) == 0);
}

static int ring[4], expected;

static void *pass_round(void *place)
{
    int i;

    while (!expected)
        yield(-1);
    while (expected != ring[(long)place])
        yield(expected);
    for (i = 0; i < 20; i++) {
        CHECK(expected == ring[(long)place]);
        expected = ring[((long)place + 1) % 4];
        yield(expected);
    }
    task_vanish(0);
}

static void directed_yields(void)
{
    long i;

    for (i = 0; i < 4; i++)
        ring[i] = create(pass_round, (void *)i);
    expected = ring[0];
}

static void *nap(void *ticks)
{
    sleep((long)ticks);
    printf("%u ", get_ticks());
    SET(is_ready, 1);
    return NULL;
}

static void virtual_time(void)
{
    int hours = create(nap, (void *)1000000), moment = create(nap, (void *)5);

    while (!GET(is_ready))
        yield(-1);
    while (get_ticks() < 7)
        continue;
    join(hours);
    join(moment);
}

static void *spin(void *unused)
{
    SET(count, 1);
    while (!GET(is_ready))
        continue;
    return NULL;
}

static void spins(void)
{
    create(spin, NULL);
    AWAIT(GET(count));
    SET(is_ready, 1);
}

static void faults(void) { *(volatile int *)0 = 0; }
static void exits(void) { exit(3); }
static void vanishes(void) { task_vanish(3); }

int main(int argc, char **argv)
{
    cast = argv[argc - 1];
    CHECK(thr_init(PAGE_SIZE) == 0 && mutex_init(&a) == 0 && mutex_init(&b) == 0);
    CHECK(cond_init(&cond) == 0 && sem_init(&sem, 0) == 0 && rwlock_init(&rwlock) == 0);
    CASE(check_then_act);
    CASE(careless_waiter);
    CASE(careless_signaller);
    CASE(opposite_orders);
    CASE(philosophers);
    CASE(correct);
    CASE(directed_yields);
    CASE(virtual_time);
    CASE(spins);
    CASE(faults);
    CASE(exits);
    CASE(vanishes);
    NO_SUCH_CASE;
}
