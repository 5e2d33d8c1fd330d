/* Runs that end well, of programs that might not. Only --strict reports them. */
#include "stages.h"

#include <setjmp.h>

static void pass_a(void) { pass(&a); }

/* Classes. */

static pthread_mutex_t *allocate(void) { return malloc(sizeof(pthread_mutex_t)); }

__attribute__((noipa)) static pthread_mutex_t *new_account(void) {
    pthread_mutex_t *mutex = allocate();
    OK(pthread_mutex_init(mutex, NULL));
    return mutex;
}

__attribute__((noipa)) static pthread_mutex_t *new_ledger(void) {
    pthread_mutex_t *mutex = allocate();
    OK(pthread_mutex_init(mutex, NULL));
    return mutex;
}

SCENARIO(two_classes_in_opposite_orders) {
    nest(new_account(), new_ledger());
    /* Enough for the place to turn hot. */
    for (int i = 0; i < 100; i++) new_account();
    nest(new_ledger(), new_account());
}

SCENARIO(a_class_and_a_static_lock) { nest(&a, new_account()), nest(new_account(), &a); }

SCENARIO(one_class_within_itself) {
    pthread_mutex_t *one = new_account(), *other = new_account();
    nest(one, other), nest(other, new_account());
}

/* Events. */

pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;
pthread_barrier_t barrier;
sem_t semaphore;
static int done;

static void pass_a_early(void) { pass_a(), reach(1); }

SCENARIO(a_join_under_the_threads_lock) {
    pthread_t thread = start(pass_a_early);
    await(1); LOCK(&a); join(thread); UNLOCK(&a);
}

SCENARIO(a_join_under_another_lock) {
    pthread_t thread = start(pass_a_early);
    await(1); LOCK(&b); join(thread); UNLOCK(&b);
}

static void pass_a_and_signal(void) {
    pass_a_early(), await(2);
    LOCK(&b); done = 1; OK(pthread_cond_signal(&condvar)); UNLOCK(&b);
}

static void wait_for_signal(pthread_mutex_t *outer, int is_timed) {
    struct timespec limit = after(CLOCK_REALTIME, 1000);
    pthread_t thread = start(pass_a_and_signal);
    await(1);
    if (outer) LOCK(outer);
    LOCK(&b); reach(2);
    while (!done) OK(is_timed ? pthread_cond_timedwait(&condvar, &b, &limit) : pthread_cond_wait(&condvar, &b));
    UNLOCK(&b);
    if (outer) UNLOCK(outer);
    join(thread);
}

SCENARIO(a_condvar_under_the_senders_lock) { wait_for_signal(&a, 0); }
SCENARIO(a_condvar_with_only_its_mutex) { wait_for_signal(NULL, 0); }
SCENARIO(a_condvar_with_a_time_limit) { wait_for_signal(&a, 1); }

static void pass_a_and_post(void) { pass_a_early(); OK(sem_post(&semaphore)); }

SCENARIO(a_semaphore_under_the_senders_lock) {
    OK(sem_init(&semaphore, 0, 0));
    pthread_t thread = start(pass_a_and_post);
    await(1); LOCK(&a); OK(sem_wait(&semaphore)); UNLOCK(&a);
    join(thread);
}

SCENARIO(a_join_after_the_thread_has_woken_the_joiner) {
    OK(sem_init(&semaphore, 0, 0));
    pthread_t thread = start(pass_a_and_post);
    OK(sem_wait(&semaphore)); LOCK(&a); join(thread); UNLOCK(&a);
}

static void pass_a_and_meet(void) { pass_a_early(), pthread_barrier_wait(&barrier); }

SCENARIO(a_barrier_under_the_others_lock) {
    OK(pthread_barrier_init(&barrier, NULL, 2));
    pthread_t thread = start(pass_a_and_meet);
    await(1); LOCK(&a); pthread_barrier_wait(&barrier); UNLOCK(&a);
    join(thread);
}

/* Signal handlers. */

static sigjmp_buf way_out;
static void lock_in_handler(int number) { pass_a(); }
static void lock_with_details(int number, siginfo_t *info, void *context) { CHECK(info->si_signo == number); pass_a(); }
static void jump_out(int number) { siglongjmp(way_out, 1); }

static void set_mask(int how) {
    sigset_t mask;
    OK(sigemptyset(&mask) || sigaddset(&mask, SIGUSR1) || pthread_sigmask(how, &mask, NULL));
}

static void pass_a_with_the_signal_blocked(void) { set_mask(SIG_BLOCK), pass_a(), set_mask(SIG_UNBLOCK); }

SCENARIO(a_handler_takes_a_lock_that_it_could_interrupt) {
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_sigaction = lock_with_details, .sa_flags = SA_SIGINFO}, NULL));
    pass_a_with_the_signal_blocked(), raise(SIGUSR1), pass_a();
}

SCENARIO(a_handler_with_its_signal_unblocked) {
    sysv_signal(SIGUSR1, lock_in_handler);
    pass_a(), raise(SIGUSR1);
}

SCENARIO(a_handlers_lock_is_taken_only_out_of_its_reach) {
    pass_a();
    signal(SIGUSR1, lock_in_handler);
    raise(SIGUSR1), pass_a_with_the_signal_blocked();
}

SCENARIO(a_handler_that_jumps_out_has_ended) {
    signal(SIGUSR1, jump_out);
    pass_a();
    if (!sigsetjmp(way_out, 1)) raise(SIGUSR1);
    pass_a();
}

SCENARIO(the_program_sees_only_its_own_handlers) {
    struct sigaction action;
    int numbers[] = {SIGUSR1, SIGRTMAX - 1};
    for (int i = 0; i < 2; i++) {
        CHECK(signal(numbers[i], SIG_DFL) == SIG_DFL && signal(numbers[i], jump_out) == SIG_DFL);
        CHECK(signal(numbers[i], lock_in_handler) == jump_out);
        CHECK(!sigaction(numbers[i], NULL, &action) && action.sa_handler == lock_in_handler);
    }
    CHECK(signal(SIGKILL, jump_out) == SIG_ERR && errno == EINVAL);
    CHECK(sigaction(1000, &action, NULL) == -1 && errno == EINVAL);
}

/* Forks, and threads that end. */

static void take_a(void) { LOCK(&a); }
static void release_a(void) { UNLOCK(&a); }
static void pass_a_and_stay(void) { pass_a_early(), await(2); }

static void pass_a_in_a_child(void) {
    pid_t child = fork();
    if (child == 0) pass_a(), _exit(0);
    expect_success(child);
}

SCENARIO(a_child_takes_another_threads_lock) {
    pthread_t thread = start(pass_a_and_stay);
    await(1), pass_a_in_a_child(), reach(2), join(thread);
}

SCENARIO(a_child_takes_a_lock_that_fork_handlers_guard) {
    OK(pthread_atfork(take_a, release_a, release_a));
    a_child_takes_another_threads_lock();
}

SCENARIO(a_child_takes_the_lock_of_a_thread_that_has_ended) { apart(pass_a), pass_a_in_a_child(); }
SCENARIO(a_thread_ends_with_a_lock_that_others_use) { pass_a(), apart(take_a); }

static void take_semaphore(void) { OK(sem_wait(&semaphore)); }

SCENARIO(a_thread_ends_with_a_semaphore_that_is_a_lock) {
    OK(sem_init(&semaphore, 0, 1) || sem_wait(&semaphore) || sem_post(&semaphore));
    apart(take_semaphore);
}

SCENARIO(a_thread_ends_with_a_robust_lock) {
    make_mutex(&a, PTHREAD_MUTEX_NORMAL, PTHREAD_MUTEX_ROBUST, 0, 0);
    a_thread_ends_with_a_lock_that_others_use();
}
