/* Broken rules, and what only looks like them. */
#include "scenario.h"

pthread_mutex_t checked = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
pthread_spinlock_t spin;
pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;

static void take_a(void) { LOCK(&a); }
static void release_a(void) { UNLOCK(&a); }
static void fail_to_release_checked(void) { CHECK(pthread_mutex_unlock(&checked) == EPERM); }

SCENARIO(unlock_of_a_free_mutex) { release_a(); }
SCENARIO(unlock_of_a_free_rwlock) { pthread_rwlock_unlock(&rwlock); }
SCENARIO(unlock_of_a_free_spin_lock) { OK(pthread_spin_init(&spin, 0) || pthread_spin_unlock(&spin)); }

SCENARIO(unlock_by_another_thread) {
    take_a(), apart(release_a);
    /* The first hold is over, so this is no relock. */
    take_a(), release_a();
}

SCENARIO(a_refused_unlock_leaves_the_hold) {
    LOCK(&checked); apart(fail_to_release_checked); UNLOCK(&checked);
}

SCENARIO(destroy_of_a_held_mutex) {
    take_a();
    CHECK(pthread_mutex_destroy(&a) == EBUSY);
    release_a();
}

SCENARIO(destroy_of_a_held_rwlock) { OK(pthread_rwlock_rdlock(&rwlock) || pthread_rwlock_destroy(&rwlock)); }
SCENARIO(destroy_of_a_held_spin_lock) { OK(pthread_spin_init(&spin, 0) || pthread_spin_lock(&spin) || pthread_spin_destroy(&spin)); }

SCENARIO(wait_without_the_mutex) {
    struct timespec past = after(CLOCK_REALTIME, -1);
    CHECK(pthread_cond_timedwait(&condvar, &a, &past) == ETIMEDOUT);
    release_a();
}

SCENARIO(a_refused_wait_without_the_mutex) { CHECK(pthread_cond_wait(&condvar, &checked) == EPERM); }

SCENARIO(a_thread_ends_holding) { apart(take_a); }

SCENARIO(destroy_of_an_abandoned_mutex) {
    apart(take_a);
    CHECK(pthread_mutex_destroy(&a) == EBUSY);
}

SCENARIO(destroy_of_an_abandoned_robust_mutex) {
    make_mutex(&a, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, 0, 0);
    apart(take_a);
    OK(pthread_mutex_destroy(&a));
}

SCENARIO(a_refused_relock) {
    LOCK(&checked);
    CHECK(pthread_mutex_lock(&checked) == EDEADLK);
    UNLOCK(&checked);
}

SCENARIO(a_refused_rwlock_relock) {
    OK(pthread_rwlock_wrlock(&rwlock));
    CHECK(pthread_rwlock_rdlock(&rwlock) == EDEADLK && pthread_rwlock_wrlock(&rwlock) == EDEADLK);
    OK(pthread_rwlock_unlock(&rwlock));
}

SCENARIO(a_child_initialises_held_mutexes_again) {
    LOCK(&a); LOCK(&b);
    pid_t child = fork();
    if (child == 0) {
        OK(pthread_mutex_init(&a, NULL));
        pthread_mutex_destroy(&b);
        OK(pthread_mutex_init(&b, NULL));
        b_then_a();
        _exit(0);
    }
    UNLOCK(&b); UNLOCK(&a);
    expect_success(child);
}

SCENARIO(a_child_overwrites_a_held_mutex) {
    LOCK(&a); LOCK(&b);
    pid_t child = fork();
    if (child == 0) {
        b = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
        UNLOCK(&a);
        take_a(), release_a();
        _exit(0);
    }
    UNLOCK(&b); UNLOCK(&a);
    expect_success(child);
}

SCENARIO(a_child_keeps_its_other_holds) {
    a_then_b();
    LOCK(&b);
    pid_t child = fork();
    if (child == 0) take_a(), _exit(0);
    UNLOCK(&b);
    expect_success(child);
}

static pthread_rwlock_t lent = PTHREAD_RWLOCK_INITIALIZER;
static sem_t has_read;

static void end_anothers_read_and_read(void) {
    OK(pthread_rwlock_unlock(&lent) || pthread_rwlock_rdlock(&lent) || sem_post(&has_read));
    usleep(200000);
    OK(pthread_rwlock_unlock(&lent));
}

SCENARIO(a_read_that_another_thread_ends_is_over) {
    OK(sem_init(&has_read, 0, 0) || pthread_rwlock_rdlock(&lent));
    pthread_t other = start(end_anothers_read_and_read);
    OK(sem_wait(&has_read) || pthread_rwlock_wrlock(&lent) || pthread_rwlock_unlock(&lent));
    join(other);
}
