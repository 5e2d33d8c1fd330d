/* Every family of lock is watched, and still behaves as the C library says. */
#include "scenario.h"

#include <threads.h>

pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin;
pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;
mtx_t first, second;
cnd_t c11_condvar;

static void invert(int type, int robust, int protocol, int shared) {
    make_mutex(&a, type, robust, protocol, shared);
    apart(a_then_b), apart(b_then_a);
}

SCENARIO(error_checking_mutex) { invert(PTHREAD_MUTEX_ERRORCHECK, 0, 0, 0); }
SCENARIO(recursive_mutex) { invert(PTHREAD_MUTEX_RECURSIVE, 0, 0, 0); }
SCENARIO(adaptive_mutex) { invert(PTHREAD_MUTEX_ADAPTIVE_NP, 0, 0, 0); }
SCENARIO(robust_mutex) { invert(PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, 0, 0); }
SCENARIO(priority_inheriting_mutex) { invert(PTHREAD_MUTEX_NORMAL, 0, PTHREAD_PRIO_INHERIT, 0); }
SCENARIO(process_shared_mutex) { invert(PTHREAD_MUTEX_NORMAL, 0, 0, PTHREAD_PROCESS_SHARED); }

static void take_a(void) { LOCK(&a); }
static void find_a_unrecoverable(void) { CHECK(pthread_mutex_lock(&a) == ENOTRECOVERABLE); }

SCENARIO(a_robust_mutex_outlives_its_owner) {
    make_mutex(&a, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, 0, 0);
    apart(take_a);
    CHECK(pthread_mutex_lock(&a) == EOWNERDEAD);
    UNLOCK(&a);
    find_a_unrecoverable(), apart(find_a_unrecoverable);
}

static void a_then_spin(void) { LOCK(&a); OK(pthread_spin_lock(&spin) || pthread_spin_unlock(&spin)); UNLOCK(&a); }
static void spin_then_a(void) { OK(pthread_spin_trylock(&spin)); LOCK(&a); UNLOCK(&a); OK(pthread_spin_unlock(&spin)); }

SCENARIO(spin_lock) {
    OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
    a_then_spin(), spin_then_a();
}

SCENARIO(a_spin_lock_initialised_again_is_new) {
    OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
    a_then_spin();
    OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
    spin_then_a();
    OK(pthread_spin_destroy(&spin));
}

/* Takes the rwlock in each of the six ways that make no order. */
static int attempt(int way) {
    struct timespec wall = after(CLOCK_REALTIME, 60), steady = after(CLOCK_MONOTONIC, 60);
    switch (way) {
    case 0: return pthread_rwlock_tryrdlock(&rwlock);
    case 1: return pthread_rwlock_trywrlock(&rwlock);
    case 2: return pthread_rwlock_timedrdlock(&rwlock, &wall);
    case 3: return pthread_rwlock_timedwrlock(&rwlock, &wall);
    case 4: return pthread_rwlock_clockrdlock(&rwlock, CLOCK_MONOTONIC, &steady);
    default: return pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, &steady);
    }
}

SCENARIO(rwlock_attempts_make_no_order) {
    OK(pthread_rwlock_wrlock(&rwlock)); LOCK(&a); OK(pthread_rwlock_unlock(&rwlock));
    for (int way = 0; way < 6; way++) OK(attempt(way) || pthread_rwlock_unlock(&rwlock));
    UNLOCK(&a);
}

pthread_mutex_t partners[6];

SCENARIO(each_rwlock_attempt_is_a_hold) {
    for (int way = 0; way < 6; way++) {
        OK(pthread_rwlock_init(&rwlock, NULL) || attempt(way));
        LOCK(partners + way);
        OK(pthread_rwlock_unlock(&rwlock));
        OK(pthread_rwlock_wrlock(&rwlock) || pthread_rwlock_unlock(&rwlock));
        UNLOCK(partners + way);
        OK(pthread_rwlock_destroy(&rwlock));
    }
}

static int signalled;
static void signal_under_a(void) { LOCK(&a); signalled = 1; OK(pthread_cond_signal(&condvar)); UNLOCK(&a); }

SCENARIO(a_mutex_keeps_its_orders_through_a_wait) {
    b_then_a();
    LOCK(&a);
    pthread_t other = start(signal_under_a);
    while (!signalled) OK(pthread_cond_wait(&condvar, &a));
    LOCK(&b); UNLOCK(&b); UNLOCK(&a);
    join(other);
}

SCENARIO(condvar_clock_wait) {
    struct timespec past = after(CLOCK_MONOTONIC, -1);
    LOCK(&a); LOCK(&b);
    CHECK(pthread_cond_clockwait(&condvar, &a, CLOCK_MONOTONIC, &past) == ETIMEDOUT);
    UNLOCK(&b); UNLOCK(&a);
}

SCENARIO(a_refused_wait_keeps_its_mutex) {
    struct timespec invalid = {0, -1};
    LOCK(&a);
    CHECK(pthread_cond_timedwait(&condvar, &a, &invalid) == EINVAL);
    UNLOCK(&a);
}

static void c11_init(void) { OK(mtx_init(&first, mtx_timed) || mtx_init(&second, mtx_plain) || cnd_init(&c11_condvar)); }
static void c11_nest(mtx_t *outer, mtx_t *inner) { OK(mtx_lock(outer) || mtx_lock(inner) || mtx_unlock(inner) || mtx_unlock(outer)); }

SCENARIO(c11_mutex) {
    c11_init();
    c11_nest(&first, &second), c11_nest(&second, &first);
}

SCENARIO(c11_attempts_and_new_locks) {
    struct timespec past = after(CLOCK_REALTIME, -1);
    c11_init();
    c11_nest(&first, &second);
    CHECK(mtx_lock(&second) == thrd_success && mtx_trylock(&first) == thrd_success);
    CHECK(mtx_trylock(&first) == thrd_busy && mtx_timedlock(&first, &past) == thrd_timedout);
    OK(mtx_unlock(&first) || mtx_timedlock(&first, &past) || mtx_unlock(&first) || mtx_unlock(&second));
    mtx_destroy(&first);
    OK(mtx_init(&first, mtx_plain | mtx_recursive));
    c11_nest(&second, &first), c11_nest(&first, &first);
}

static void c11_signal(void) { OK(mtx_lock(&first)); signalled = 1; OK(cnd_signal(&c11_condvar) || mtx_unlock(&first)); }

SCENARIO(c11_wait) {
    c11_init();
    OK(mtx_lock(&first) || mtx_lock(&second));
    pthread_t other = start(c11_signal);
    while (!signalled) OK(cnd_wait(&c11_condvar, &first));
    OK(mtx_unlock(&second) || mtx_unlock(&first));
    join(other);
}

SCENARIO(c11_timed_wait) {
    struct timespec past = after(CLOCK_REALTIME, -1);
    c11_init();
    OK(mtx_lock(&first) || mtx_lock(&second));
    CHECK(cnd_timedwait(&c11_condvar, &first, &past) == thrd_timedout);
    OK(mtx_unlock(&second) || mtx_unlock(&first));
}

enum { WORKERS = 6, ROUNDS = 3000 };
static int total;

static void contend(void) {
    for (int i = 0; i < ROUNDS; i++) {
        errno = EDOM;
        OK(i % 8 ? pthread_rwlock_rdlock(&rwlock) : pthread_rwlock_wrlock(&rwlock));
        LOCK(&a); LOCK(&b); OK(pthread_spin_lock(&spin));
        total++;
        OK(pthread_spin_unlock(&spin)); UNLOCK(&a);
        if (i % 256 == 0) sched_yield();
        UNLOCK(&b); OK(pthread_rwlock_unlock(&rwlock));
        CHECK(errno == EDOM);
    }
}

SCENARIO(contention_is_no_deadlock) {
    pthread_t workers[WORKERS];
    OK(pthread_spin_init(&spin, PTHREAD_PROCESS_PRIVATE));
    for (int i = 0; i < WORKERS; i++) workers[i] = start(contend);
    for (int i = 0; i < WORKERS; i++) join(workers[i]);
    CHECK(total == WORKERS * ROUNDS);
}
