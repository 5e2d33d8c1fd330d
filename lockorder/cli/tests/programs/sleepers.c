/* Programs whose threads sleep in no cycle of locks: some for ever, and some only for a while. */
#include "scenario.h"

#include <linux/futex.h>
#include <sys/epoll.h>
#include <sys/syscall.h>

/* Long enough for a verdict that all threads sleep, and for a note. */
enum { PAST_A_VERDICT = 3, PAST_A_NOTE = 5 };

pthread_cond_t never = PTHREAD_COND_INITIALIZER;
int word;
sem_t go;

#define APART __attribute__((noinline))

static void block_every_signal(void) {
    sigset_t all;
    sigfillset(&all);
    OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
}

APART static void sleep_on(int *futex, int flags) {
    while (!__atomic_load_n(futex, __ATOMIC_ACQUIRE)) syscall(SYS_futex, futex, FUTEX_WAIT | flags, 0, NULL);
}

static void wake(int *futex, int flags) {
    __atomic_store_n(futex, 1, __ATOMIC_RELEASE);
    syscall(SYS_futex, futex, FUTEX_WAKE | flags, 99);
}

APART static void wait_for_a_job(void) {
    LOCK(&b);
    for (;;) OK(pthread_cond_wait(&never, &b)); /* waits for a job */
}

APART static void sleep_while_holding(void) {
    LOCK(&a); /* takes it along */
    sleep_on(&word, FUTEX_PRIVATE_FLAG); /* sleeps with it */
    UNLOCK(&a);
}

static void wait_for_input(void) { CHECK(read(0, &(char){0}, 1) == 0); }
static void do_nothing(int signal) { (void)signal; }
static void wake_word(int signal) { (void)signal, wake(&word, FUTEX_PRIVATE_FLAG); }

/* Asleep for ever. */

SCENARIO(a_lost_wake_up) {
    start(wait_for_a_job);
    sleep_while_holding();
}

SCENARIO(with_handlers_that_cannot_run) {
    signal(SIGSEGV, do_nothing);
    signal(SIGUSR1, do_nothing);
    block_every_signal();
    a_lost_wake_up();
}

SCENARIO(after_the_main_thread_has_ended) {
    start(wait_for_a_job);
    start(sleep_while_holding);
    pthread_exit(NULL);
}

static void sleep_in_a_handler(int signal) { (void)signal, sleep_on(&word, FUTEX_PRIVATE_FLAG); }

SCENARIO(inside_a_handler) {
    signal(SIGUSR1, sleep_in_a_handler);
    raise(SIGUSR1); /* is interrupted */
    _exit(1);
}

static void wait_to_inherit(void) {
    syscall(SYS_futex, &word, FUTEX_LOCK_PI_PRIVATE, 0, NULL); /* waits to inherit */
    _exit(1);
}

SCENARIO(on_a_priority_inheriting_futex) {
    word = gettid();
    start(wait_to_inherit);
    wait_for_a_job();
}

/* Woken in the end. */

SCENARIO(until_an_alarm) {
    signal(SIGALRM, wake_word);
    alarm(PAST_A_VERDICT);
    sleep_on(&word, FUTEX_PRIVATE_FLAG);
}

SCENARIO(until_the_signal_that_the_checker_uses) {
    signal(SIGRTMAX - 1, wake_word);
    time_t began = time(NULL);
    pid_t parent = getpid();
    if (fork() == 0) sleep(PAST_A_VERDICT), _exit(kill(parent, SIGRTMAX - 1));
    sleep_on(&word, FUTEX_PRIVATE_FLAG);
    CHECK(time(NULL) - began >= PAST_A_VERDICT - 1);
}

static void sleep_on_word(void) { sleep_on(&word, FUTEX_PRIVATE_FLAG); }

SCENARIO(until_a_time_limit) {
    start(sleep_on_word);
    struct timespec limit = after(CLOCK_REALTIME, PAST_A_VERDICT);
    OK(sem_init(&go, 0, 0));
    CHECK(sem_timedwait(&go, &limit) == -1 && errno == ETIMEDOUT);
}

SCENARIO(until_another_process_wakes_it) {
    int *shared = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (fork() == 0) sleep(PAST_A_VERDICT), wake(shared, 0), _exit(0);
    sleep_on(shared, 0);
}

static int wake_later(void *unused) {
    (void)unused;
    syscall(SYS_nanosleep, &(struct timespec){PAST_A_VERDICT, 0}, NULL);
    wake(&word, FUTEX_PRIVATE_FLAG);
    return 0;
}

SCENARIO(until_a_process_with_the_same_memory_wakes_it) {
    static _Alignas(16) char stack[1 << 16];
    CHECK(clone(wake_later, stack + sizeof stack, CLONE_VM | SIGCHLD, NULL) > 0);
    sleep_on(&word, FUTEX_PRIVATE_FLAG);
}

static void wait_to_go_unnoticed(void) {
    sigset_t mask;
    OK(sem_wait(&go));
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    CHECK(sigismember(&mask, SIGRTMAX - 1));
}

/* `epoll_wait` would fail if its thread were stopped, and `sem_wait` if it were interrupted. */
SCENARIO(an_idle_server) {
    block_every_signal();
    OK(sem_init(&go, 0, 0));
    pthread_t worker = start(wait_to_go_unnoticed);
    start(wait_for_a_job);
    CHECK(epoll_wait(epoll_create(1), &(struct epoll_event){0}, 1, 1000 * PAST_A_NOTE) == 0);
    OK(sem_post(&go));
    join(worker);
}

/* Asleep for ever, though the command cannot be sure. */

/* A sandbox may forbid rings. */
static int make_a_ring(void) {
    int ring = syscall(SYS_io_uring_setup, 1, (char[256]){0});
    if (ring < 0) _exit(77);
    return ring;
}

SCENARIO(with_a_ring) { make_a_ring(), sleep_on_word(); }

SCENARIO(with_a_ring_that_is_only_mapped) {
    int ring = make_a_ring();
    CHECK(mmap(NULL, 64, PROT_READ, MAP_SHARED, ring, 0) != MAP_FAILED && !close(ring));
    sleep_on_word();
}

static void take_go_again(int signal) { (void)signal, sem_wait(&go); /* takes it again */ }

SCENARIO(in_a_handler_on_its_own_semaphore) {
    signal(SIGUSR1, take_go_again);
    OK(sem_init(&go, 0, 1) || sem_wait(&go)); /* takes the permit */
    raise(SIGUSR1);
    _exit(1);
}

SCENARIO(the_same_beside_a_thread_that_could_post) {
    start(wait_for_input);
    in_a_handler_on_its_own_semaphore();
}

/* Stuck until standard input is closed. */

APART static void wait_for_a(void) {
    LOCK(&a); /* waits for the holder */
    UNLOCK(&a);
}

SCENARIO(a_holder_that_waits_for_input) {
    printf("%d\n", getpid());
    fflush(stdout);
    LOCK(&a); /* holds across input */
    pthread_t waiter = start(wait_for_a);
    wait_for_input(); /* is reading */
    UNLOCK(&a);
    join(waiter);
}

static void leave(int signal) { (void)signal, _exit(0); }

SCENARIO(a_server_that_shuts_down) {
    signal(SIGTERM, leave);
    start(wait_for_a_job);
    printf("%d\n", getpid());
    fflush(stdout);
    wait_for_input();
}
