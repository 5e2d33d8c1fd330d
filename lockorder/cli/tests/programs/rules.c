/* The verdict rules: each case that must be reported, beside its near twin that must not. */
#include "scenario.h"

pthread_mutex_t c = PTHREAD_MUTEX_INITIALIZER, gate = PTHREAD_MUTEX_INITIALIZER;
pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
pthread_rwlock_t plain = PTHREAD_RWLOCK_INITIALIZER;
pthread_rwlock_t fair = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;

SCENARIO(opposite_orders) { apart(a_then_b), apart(b_then_a); }
SCENARIO(invert) { opposite_orders(); } /* What the other programs ask of a child. */
SCENARIO(one_order) { apart(a_then_b), apart(a_then_b); }
SCENARIO(opposite_orders_in_one_thread) { a_then_b(), b_then_a(); }
SCENARIO(orders_are_transitive) { nest(&a, &b), nest(&b, &c), nest(&c, &a); }

/* The last round alone makes an order, and by then the place is hot. There is only one thread. */
SCENARIO(a_hold_from_a_hot_place) {
    for (volatile int round = 0; round < 100; round++) {
        LOCK(&a);
        CHECK(pthread_mutex_trylock(&a) == EBUSY);
        if (round == 99) { LOCK(&b); UNLOCK(&b); }
        UNLOCK(&a);
    }
    b_then_a();
}

SCENARIO(a_recurring_inversion) {
    for (int i = 0; i < 1000; i++) a_then_b(), b_then_a();
}

SCENARIO(one_fault_in_many_objects) {
    pthread_mutex_t *pairs = calloc(200, sizeof *pairs);
    for (int i = 0; i < 200; i += 2) nest(pairs + i, pairs + i + 1), nest(pairs + i + 1, pairs + i);
}

SCENARIO(try_and_timed_locks_make_no_order) {
    struct timespec wall = after(CLOCK_REALTIME, 60), steady = after(CLOCK_MONOTONIC, 60);
    a_then_b();
    LOCK(&b);
    OK(pthread_mutex_trylock(&a) || pthread_mutex_unlock(&a));
    OK(pthread_mutex_timedlock(&a, &wall) || pthread_mutex_unlock(&a));
    OK(pthread_mutex_clocklock(&a, CLOCK_MONOTONIC, &steady) || pthread_mutex_unlock(&a));
    UNLOCK(&b);
}

static void a_under_held_b(void) { LOCK(&a); UNLOCK(&a); UNLOCK(&b); a_then_b(); }

SCENARIO(a_tried_lock_is_held) {
    OK(pthread_mutex_trylock(&b));
    a_under_held_b();
}

SCENARIO(a_timed_lock_is_held) {
    struct timespec wall = after(CLOCK_REALTIME, 60);
    OK(pthread_mutex_timedlock(&b, &wall));
    a_under_held_b();
}

SCENARIO(a_clock_lock_is_held) {
    struct timespec steady = after(CLOCK_MONOTONIC, 60);
    OK(pthread_mutex_clocklock(&b, CLOCK_MONOTONIC, &steady));
    a_under_held_b();
}

static void fail_to_take_b(void) {
    struct timespec past = after(CLOCK_REALTIME, -1);
    CHECK(pthread_mutex_trylock(&b) == EBUSY);
    CHECK(pthread_mutex_timedlock(&b, &past) == ETIMEDOUT);
    LOCK(&a); UNLOCK(&a);
}

SCENARIO(a_failed_attempt_holds_nothing) {
    a_then_b();
    LOCK(&b); apart(fail_to_take_b); UNLOCK(&b);
}

SCENARIO(re_entry_makes_no_order) {
    LOCK(&recursive); nest(&a, &recursive); UNLOCK(&recursive);
}

SCENARIO(a_recursive_mutex_is_held_until_its_last_unlock) {
    LOCK(&recursive); LOCK(&recursive); UNLOCK(&recursive);
    LOCK(&a); UNLOCK(&a); UNLOCK(&recursive);
    nest(&a, &recursive);
}

static void wait_with(pthread_mutex_t *mutex) {
    struct timespec past = after(CLOCK_REALTIME, -1);
    LOCK(&a); LOCK(&b);
    CHECK(pthread_cond_timedwait(&condvar, mutex, &past) == ETIMEDOUT);
    UNLOCK(&b); UNLOCK(&a);
}

SCENARIO(a_wait_with_the_outer_mutex) { wait_with(&a); }
SCENARIO(a_wait_with_the_inner_mutex) { wait_with(&b); }

static void gated_a_then_b(void) { LOCK(&gate); a_then_b(); UNLOCK(&gate); }
static void gated_b_then_a(void) { LOCK(&gate); b_then_a(); UNLOCK(&gate); }

SCENARIO(a_gated_cycle) { apart(gated_a_then_b), apart(gated_b_then_a); }
SCENARIO(a_gate_left_open) { apart(gated_a_then_b), apart(gated_b_then_a), apart(a_then_b); }

SCENARIO(a_read_hold_is_no_gate) {
    OK(pthread_rwlock_rdlock(&plain));
    a_then_b(), b_then_a();
    OK(pthread_rwlock_unlock(&plain));
}

static void cross(pthread_rwlock_t *lock, int (*second)(pthread_rwlock_t *)) {
    OK(pthread_rwlock_rdlock(lock)); LOCK(&a); UNLOCK(&a); OK(pthread_rwlock_unlock(lock));
    LOCK(&a); OK(second(lock)); OK(pthread_rwlock_unlock(lock)); UNLOCK(&a);
}

static void read_twice(pthread_rwlock_t *lock) {
    OK(pthread_rwlock_rdlock(lock) || pthread_rwlock_rdlock(lock));
    OK(pthread_rwlock_unlock(lock) || pthread_rwlock_unlock(lock));
}

SCENARIO(a_read_behind_a_read) { cross(&plain, pthread_rwlock_rdlock); }
SCENARIO(a_write_behind_a_read) { cross(&plain, pthread_rwlock_wrlock); }
SCENARIO(a_read_behind_a_read_where_writers_go_first) { cross(&fair, pthread_rwlock_rdlock); }
SCENARIO(a_second_read) { read_twice(&plain); }
SCENARIO(a_second_read_where_writers_go_first) { read_twice(&fair); }

SCENARIO(a_destroyed_lock_takes_its_orders) {
    nest(&a, &c), nest(&c, &b);
    OK(pthread_mutex_destroy(&c));
    b_then_a();
}

SCENARIO(other_orders_outlive_a_destroyed_lock) {
    LOCK(&a); nest(&c, &b); UNLOCK(&a);
    OK(pthread_mutex_destroy(&c));
    b_then_a();
}

SCENARIO(a_new_lock_at_an_old_address) {
    a_then_b();
    b = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    b_then_a();
    OK(pthread_mutex_init(&b, NULL));
    a_then_b();
}

SCENARIO(a_copy_is_a_new_lock) {
    a_then_b();
    memcpy(&c, &b, sizeof c);
    nest(&c, &a);
}

#define MANY 300
pthread_mutex_t many[MANY];

SCENARIO(three_hundred_held_in_order) {
    for (int i = 0; i < MANY; i++) LOCK(many + i);
    for (int i = 0; i < MANY; i++) UNLOCK(many + i);
}

SCENARIO(three_hundred_held_and_two_reversed) {
    three_hundred_held_in_order();
    nest(many + MANY - 1, many + 200);
}

SCENARIO(a_cycle_of_three_hundred) {
    for (int i = 0; i < MANY; i++) nest(many + i, many + (i + 1) % MANY);
}

static long resident_kib(void) {
    long pages;
    FILE *file = fopen("/proc/self/statm", "r");
    CHECK(file && fscanf(file, "%*d %ld", &pages) == 1);
    fclose(file);
    return pages * 4;
}

SCENARIO(what_is_gone_leaves_nothing_behind) {
    long before = resident_kib();
    for (int i = 0; i < 300000; i++) {
        c = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
        nest(&a, &c);
    }
    for (int i = 0; i < 1000; i++) apart(a_then_b);
    CHECK(resident_kib() - before < 4096);
}
