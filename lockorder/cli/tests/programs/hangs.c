/* Programs that really hang. */
#include "scenario.h"

pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
pthread_rwlock_t fair = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
pthread_spinlock_t spin;
pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;
pthread_mutex_t ring[50];
static pthread_barrier_t barrier;
static int seats, next_seat;

static void meet(void) { pthread_barrier_wait(&barrier); }

static void dine(void) {
    int seat = __atomic_fetch_add(&next_seat, 1, __ATOMIC_RELAXED);
    LOCK(ring + seat);
    meet();
    LOCK(ring + (seat + 1) % seats);
}

static void ring_of(int count) {
    OK(pthread_barrier_init(&barrier, NULL, seats = count));
    for (int i = 1; i < count; i++) start(dine);
    dine();
}

SCENARIO(two_threads) { ring_of(2); }
SCENARIO(a_ring_of_fifty) { ring_of(50); }
SCENARIO(a_relock) { nest(&a, &a); }

SCENARIO(a_relock_from_a_hot_place) {
    for (volatile int i = 0;; i++) {
        LOCK(&a);
        if (i != 1000) UNLOCK(&a);
    }
}

SCENARIO(a_spin_relock) { OK(pthread_spin_init(&spin, 0) || pthread_spin_lock(&spin) || pthread_spin_lock(&spin)); }
SCENARIO(an_upgrade) { OK(pthread_rwlock_rdlock(&rwlock) || pthread_rwlock_wrlock(&rwlock)); }

static void read_then_a(void) { OK(pthread_rwlock_rdlock(&rwlock)); meet(); LOCK(&a); }

SCENARIO(through_a_reader) {
    OK(pthread_barrier_init(&barrier, NULL, 2));
    start(read_then_a);
    LOCK(&a); meet(); OK(pthread_rwlock_wrlock(&rwlock));
}

static void write_fair(void) { OK(pthread_rwlock_wrlock(&fair)); }

SCENARIO(behind_a_queued_writer) {
    OK(pthread_rwlock_rdlock(&fair));
    start(write_fair);
    while (pthread_rwlock_tryrdlock(&fair) == 0) pthread_rwlock_unlock(&fair), sched_yield();
    OK(pthread_rwlock_rdlock(&fair));
}

SCENARIO(through_a_condvar) {
    LOCK(&a); LOCK(&b);
    start(a_then_b);
    for (;;) OK(pthread_cond_wait(&condvar, &a));
}

SCENARIO(in_a_child) {
    pid_t child = fork();
    if (child == 0) two_threads();
    for (;;) pause();
}

static void wait_for_a(void) { LOCK(&a); /* the stuck call */ }

/* No cycle, so only a timeout can tell. The threads block every signal, as servers' do. */
SCENARIO(a_holder_that_sleeps) {
    sigset_t all;
    sigfillset(&all);
    OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
    LOCK(&a);
    start(wait_for_a);
    for (;;) pause();
}

static void sleep_on(void) { sleep(1000); }

/* Another process might unlock a shared mutex, so this is no sure deadlock. */
SCENARIO(a_holder_that_ended) {
    make_mutex(&a, PTHREAD_MUTEX_NORMAL, 0, 0, PTHREAD_PROCESS_SHARED);
    start(sleep_on), apart(wait_for_a), wait_for_a();
}
