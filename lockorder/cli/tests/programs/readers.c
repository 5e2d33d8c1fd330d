/* Cycles through a reader of a writer-preferring lock, which may or may not have been let in. */
#include "scenario.h"
#include <glob.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

pthread_rwlock_t fair = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
static sem_t stalled;

/* glibc's lock words show how far another thread has got inside its call. */
enum { WRITER_QUEUED = 2, READER_SHUT_OUT = 4, ONE_READER = 8 };
#define AWAIT(word, bit) while (!(__atomic_load_n(&(word), __ATOMIC_RELAXED) & (bit))) sched_yield()

/* The checker first waits for a mutex with a time limit, and only then counts the thread as blocked. */
static void await_a_waiter_for_a(void) {
    for (int found = 0; !found; usleep(1000)) {
        glob_t threads;
        OK(glob("/proc/self/task/*/syscall", 0, NULL, &threads));
        for (size_t i = 0; i < threads.gl_pathc; i++) {
            unsigned long call, address, limit;
            FILE *file = fopen(threads.gl_pathv[i], "r");
            if (!file) continue;
            if (fscanf(file, "%lu %lx %*x %*x %lx", &call, &address, &limit) == 3)
                found |= call == SYS_futex && address == (unsigned long)&a && !limit;
            fclose(file);
        }
        globfree(&threads);
    }
}

static void write_fair(void) { OK(pthread_rwlock_wrlock(&fair) || pthread_rwlock_unlock(&fair)); }

static void a_then_read(void) {
    LOCK(&a);
    OK(pthread_rwlock_rdlock(&fair) || pthread_rwlock_unlock(&fair));
    UNLOCK(&a);
}

static void read_then_a(void) {
    OK(pthread_rwlock_rdlock(&fair));
    LOCK(&a); UNLOCK(&a);
    OK(pthread_rwlock_unlock(&fair));
}

/* Starts a writer, which has to wait for this thread's read. */
static pthread_t read_ahead_of_a_writer(void) {
    OK(pthread_rwlock_rdlock(&fair));
    pthread_t writer = start(write_fair);
    AWAIT(fair.__data.__readers, WRITER_QUEUED);
    return writer;
}

/* Lasts longer than the checker would wait if it went by time alone. */
static void stall(int signal) {
    sem_post(&stalled);
    sleep(1);
}

/* Starts a reader that holds `a` and has been let in, but is slow to come out of its call. */
static pthread_t admit_a_slow_reader(void) {
    OK(sem_init(&stalled, 0, 0));
    signal(SIGUSR1, stall);
    OK(pthread_rwlock_wrlock(&fair));
    pthread_t reader = start(a_then_read);
    AWAIT(fair.__data.__readers, ONE_READER);
    OK(pthread_kill(reader, SIGUSR1) || sem_wait(&stalled) || pthread_rwlock_unlock(&fair));
    return reader;
}

SCENARIO(a_holder_waits_for_one_that_was_let_in) {
    pthread_t reader = admit_a_slow_reader(), writer = read_ahead_of_a_writer();
    LOCK(&a); UNLOCK(&a);
    OK(pthread_rwlock_unlock(&fair));
    join(reader), join(writer);
}

SCENARIO(a_writer_comes_after_one_that_was_let_in) {
    pthread_t reader = admit_a_slow_reader(), holder = start(read_then_a);
    await_a_waiter_for_a();
    write_fair();
    join(reader), join(holder);
}

static void pass_a(void) { LOCK(&a); UNLOCK(&a); }

SCENARIO(a_holder_joins_a_waiter_for_one_that_was_let_in) {
    pthread_t reader = admit_a_slow_reader(), writer = read_ahead_of_a_writer();
    apart(pass_a);
    OK(pthread_rwlock_unlock(&fair));
    join(reader), join(writer);
}

SCENARIO(the_pause_is_no_cancellation_point) {
    pthread_t reader = admit_a_slow_reader(), writer = read_ahead_of_a_writer();
    OK(pthread_cancel(pthread_self()));
    LOCK(&a); UNLOCK(&a);
    OK(pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, NULL) || pthread_rwlock_unlock(&fair));
    join(reader), join(writer);
}

SCENARIO(a_holder_waits_for_one_that_is_shut_out) {
    read_ahead_of_a_writer();
    start(a_then_read);
    AWAIT(fair.__data.__readers, READER_SHUT_OUT);
    LOCK(&a);
}

/* Unless it is root's, such a process may not read where its own threads sleep. */
SCENARIO(one_is_shut_out_in_an_undumpable_process) {
    OK(prctl(PR_SET_DUMPABLE, 0));
    a_holder_waits_for_one_that_is_shut_out();
}

static void close_the_cycle_as_holder(void) {
    read_ahead_of_a_writer();
    AWAIT(fair.__data.__readers, READER_SHUT_OUT);
    LOCK(&a);
}

/* The child's first thread is on record under its id in the parent. */
SCENARIO(the_thread_that_forked_is_shut_out) {
    LOCK(&a);
    if (fork() != 0) for (;;) pause();
    start(close_the_cycle_as_holder);
    AWAIT(fair.__data.__readers, WRITER_QUEUED);
    OK(pthread_rwlock_rdlock(&fair));
}

SCENARIO(the_last_to_wait_is_shut_out) {
    LOCK(&a);
    start(read_then_a);
    await_a_waiter_for_a();
    start(write_fair);
    AWAIT(fair.__data.__readers, WRITER_QUEUED);
    OK(pthread_rwlock_rdlock(&fair));
}
