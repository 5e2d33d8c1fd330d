/* Waits that are no pthread lock. Each scenario that hangs does so whichever thread comes last. */
#include "stages.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <link.h>
#include <malloc.h>
#include <setjmp.h>
#include <sys/syscall.h>
#include <threads.h>

/* Semaphores. */

sem_t first, second;

static void make_semaphores(int one, int other) { OK(sem_init(&first, 0, one) || sem_init(&second, 0, other)); }

static void nest_semaphores(sem_t *outer, sem_t *inner) {
    OK(sem_wait(outer));
    OK(sem_wait(inner));
    OK(sem_post(outer) || sem_post(inner));
}

SCENARIO(semaphores_that_are_given_back) {
    make_semaphores(1, 1);
    nest_semaphores(&first, &second), nest_semaphores(&second, &first);
}

SCENARIO(a_named_semaphore_and_a_mutex) {
    char name[40];
    sprintf(name, "/lockorder-test-%d", getpid());
    sem_t *named = sem_open(name, O_CREAT | O_EXCL, 0600, 1);
    CHECK(named != SEM_FAILED && !sem_unlink(name));
    OK(sem_wait(named)); pass(&a); OK(sem_post(named));
    LOCK(&a); OK(sem_wait(named) || sem_post(named)); UNLOCK(&a);
}

SCENARIO(semaphores_with_permits_to_spare) {
    make_semaphores(2, 2);
    nest_semaphores(&first, &second), nest_semaphores(&second, &first);
}

static void post_first(void) { OK(sem_post(&first)); }

SCENARIO(a_semaphore_that_another_thread_posts) {
    make_semaphores(1, 0);
    LOCK(&a); OK(sem_wait(&first)); UNLOCK(&a);
    pass(&b), pass(&a);
    apart(post_first);
    LOCK(&b); OK(sem_wait(&first) || sem_post(&first)); UNLOCK(&b);
}

/* The first reader shuts the writers out, and the last lets them in. */
SCENARIO(a_turnstile_for_readers) {
    make_semaphores(1, 1);
    OK(sem_wait(&first) || sem_wait(&second) || sem_post(&first));
    OK(sem_wait(&first) || sem_post(&second) || sem_post(&first));
}

static void take_first(void) { OK(sem_wait(&first)); }
static void post_first_later(void) { usleep(100000), post_first(); }

SCENARIO(a_semaphore_outlives_its_taker) {
    make_semaphores(1, 0);
    apart(take_first);
    start(post_first_later), take_first();
}

SCENARIO(a_taker_waits_for_its_own_semaphore) {
    make_semaphores(1, 0);
    take_first(), post_first();
    take_first(), start(post_first_later), take_first();
}

/* Joins, and holders that are gone. */

static void pass_a(void) { pass(&a); }
static void take_a(void) { LOCK(&a); }
static void join_a_user_of_a(void) { apart(pass_a); }

SCENARIO(a_join_under_the_threads_lock) { keep_awake(), take_a(), apart(pass_a); }
SCENARIO(a_chain_of_joins) { keep_awake(), take_a(), apart(join_a_user_of_a); }

static pthread_key_t key;
static void set_key(void) { OK(pthread_setspecific(key, &key)); }
static void pass_a_at_exit(void *unused) { pass_a(); }

SCENARIO(a_join_of_a_thread_in_its_destructors) {
    OK(pthread_key_create(&key, pass_a_at_exit));
    keep_awake(), take_a(), apart(set_key);
}

static int return_minus_seven(void *lock) { return lock ? pass(lock), 0 : -7; }

SCENARIO(c11_join) {
    thrd_t thread;
    int result;
    OK(thrd_create(&thread, return_minus_seven, NULL) || thrd_join(thread, &result));
    CHECK(result == -7);
    keep_awake(), take_a();
    OK(thrd_create(&thread, return_minus_seven, &a) || thrd_join(thread, NULL));
}

static void join_self(void) { CHECK(pthread_join(pthread_self(), NULL) == EDEADLK); }
static void dawdle(void) { usleep(100000); }

SCENARIO(joins_that_end_are_no_deadlock) {
    apart(join_self);
    LOCK(&a); apart(dawdle); UNLOCK(&a);
}

SCENARIO(a_wait_for_a_thread_that_has_ended) { keep_awake(), apart(take_a), take_a(); }

static void take_a_and_dawdle(void) { take_a(), reach(1), dawdle(); }
SCENARIO(a_holder_ends_during_the_wait) { keep_awake(), start(take_a_and_dawdle), await(1), take_a(); }

SCENARIO(the_process_ends_while_a_thread_waits_for_one_that_has) {
    apart(take_a), start(take_a), dawdle();
}

static void hold_a_through_a_fork(void) { take_a(), reach(1), await(2); UNLOCK(&a); }

static void fork_while(task holder, task work) {
    pthread_t other = start(holder);
    await(1);
    pid_t child = fork();
    if (child == 0) work(), _exit(0);
    reach(2), join(other), expect_success(child);
}

SCENARIO(a_child_waits_for_a_thread_left_behind) { fork_while(hold_a_through_a_fork, take_a); }

static pthread_mutex_t *shared;
static void hold_shared_through_a_fork(void) { LOCK(shared); reach(1), await(2), dawdle(); UNLOCK(shared); }
static void pass_shared(void) { pass(shared); }

SCENARIO(a_child_waits_for_a_thread_of_its_parent) {
    shared = (pthread_mutex_t *)mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    make_mutex(shared, PTHREAD_MUTEX_NORMAL, 0, 0, PTHREAD_PROCESS_SHARED);
    fork_while(hold_shared_through_a_fork, pass_shared);
}

/* `malloc_stats` prints with a lock of `malloc`'s held, and `fork` waits for that lock. */

static pthread_t forker;
static void acknowledge(int signal) { (void)signal, reach(2); }

static void use_a_new_lock(void) {
    pthread_mutex_t fresh = PTHREAD_MUTEX_INITIALIZER;
    pass(&fresh);
}

static void use_new_locks(void) {
    while (__atomic_load_n(&stage, __ATOMIC_ACQUIRE) < 3) use_a_new_lock();
}

/* Does what a handler that has interrupted `malloc` may, and what a garbage collector does. */
static ssize_t hold_up_the_fork(void *unused, const char *text, size_t size) {
    if (__atomic_load_n(&stage, __ATOMIC_ACQUIRE) == 0) {
        reach(1), dawdle(), make_semaphores(0, 0), post_first();
        OK(pthread_kill(forker, SIGUSR1));
        await(2);
    }
    return size;
}

SCENARIO(a_fork_waits_for_a_thread_that_calls_a_hook) {
    FILE *errors = stderr;
    signal(SIGUSR1, acknowledge), forker = pthread_self();
    stderr = fopencookie(NULL, "w", (cookie_io_functions_t){.write = hold_up_the_fork});
    setbuf(stderr, NULL);
    pthread_t busy = start(use_new_locks), holder = start(malloc_stats);
    await(1);
    pid_t child = fork();
    if (child == 0) use_a_new_lock(), apart(use_a_new_lock), _exit(0);
    join(holder), stderr = errors;
    reach(3), join(busy), expect_success(child);
}

/* Lazy values. */

pthread_once_t once = PTHREAD_ONCE_INIT;

static void use_once(void) { OK(pthread_once(&once, pass_a)); }
static void use_once_under_a(void) { await(1); LOCK(&a); use_once(); UNLOCK(&a); }

SCENARIO(a_once_used_under_its_routines_lock) {
    pthread_t user = start(use_once_under_a);
    use_once(), reach(1), join(user);
}

SCENARIO(a_once_that_was_ready_before_the_thread) {
    use_once(), reach(1);
    use_once_under_a(), apart(use_once_under_a);
}

SCENARIO(a_once_that_was_ready_before_a_join) { apart(use_once), reach(1), use_once_under_a(); }

static void use_once_freely_first(void) { await(1), use_once(), use_once_under_a(); }

SCENARIO(a_once_that_the_thread_has_seen_ready) {
    pthread_t user = start(use_once_freely_first);
    use_once(), reach(1), join(user);
}

static int is_announced, channel[2];
static pthread_cond_t announcement = PTHREAD_COND_INITIALIZER;

static void use_once_when_flagged(void) {
    for (int is_done = 0; !is_done; usleep(200)) {
        LOCK(&a);
        if ((is_done = is_announced)) use_once();
        UNLOCK(&a);
    }
}

SCENARIO(a_once_that_a_flag_under_its_routines_lock_announces) {
    pthread_t user = start(use_once_when_flagged);
    use_once();
    LOCK(&a); is_announced = 1; UNLOCK(&a);
    join(user);
}

static void use_once_when_woken(void) {
    LOCK(&b);
    for (reach(1); !is_announced;) OK(pthread_cond_wait(&announcement, &b));
    UNLOCK(&b);
    use_once_under_a();
}

SCENARIO(a_once_that_a_condvar_announces) {
    pthread_t user = start(use_once_when_woken);
    use_once(), await(1);
    LOCK(&b); is_announced = 1; OK(pthread_cond_signal(&announcement)); UNLOCK(&b);
    join(user);
}

static void use_once_when_told(void) { CHECK(read(channel[0], &(char){0}, 1) == 1); use_once_under_a(); }

SCENARIO(a_once_that_a_pipe_announces) {
    OK(pipe(channel));
    pthread_t user = start(use_once_when_told);
    use_once(), reach(1);
    CHECK(write(channel[1], "", 1) == 1);
    join(user);
}

/* Lasts until the main thread sleeps on the value. */
static void pass_a_and_await_a_user(void) {
    char path[64], asleep[64], call[64] = "";
    sprintf(path, "/proc/self/task/%d/syscall", getpid()), sprintf(asleep, "%d %p ", SYS_futex, (void *)&once);
    for (pass_a(), reach(1); strncmp(call, asleep, strlen(asleep)); usleep(200)) {
        int file = open(path, O_RDONLY);
        CHECK(read(file, call, sizeof call - 1) > 0 && !close(file));
    }
}

static void run_a_long_once(void) { OK(pthread_once(&once, pass_a_and_await_a_user)); }

SCENARIO(a_once_found_running_under_its_routines_lock) {
    start(run_a_long_once), use_once_under_a();
}

static void announce_and_pass_a(void) { reach(1), pass_a(); }
static void begin_once(void) { call_once((once_flag *)&once, announce_and_pass_a); }

SCENARIO(a_once_whose_routine_waits_for_a_user) { keep_awake(), take_a(), start(begin_once), await(1), use_once(); }

static void recur(void) { pthread_once(&once, recur); }
SCENARIO(a_once_that_needs_itself) { keep_awake(), recur(); }

static jmp_buf way_out;
static void jump_out(void) { longjmp(way_out, 1); }
static void exit_thread(void) { pthread_exit(NULL); }
static void exit_from_once(void) { pthread_once(&once, exit_thread); }

SCENARIO(a_once_that_is_left_can_be_tried_again) {
    apart(exit_from_once);
    if (!setjmp(way_out)) pthread_once(&once, jump_out);
    use_once();
}

static void last_through_a_fork(void) { reach(1), await(2); }
static void run_once_through_a_fork(void) { OK(pthread_once(&once, last_through_a_fork)); }
SCENARIO(a_child_runs_an_unfinished_once_again) { fork_while(run_once_through_a_fork, use_once); }

/* Streams. */

static void a_under_stdout(void) { flockfile(stdout), pass_a(), funlockfile(stdout); }

SCENARIO(printf_under_a_lock) {
    char line[40];
    FILE *memory = fmemopen(line, sizeof line, "w");
    LOCK(&a);
    fprintf(memory, "%d %d %d %d %d %.1f %.1f", 1, 2, 3, 4, 5, 6.5, 7.5);
    printf("%d\n", 1);
    UNLOCK(&a);
    CHECK(!fclose(memory) && !strcmp(line, "1 2 3 4 5 6.5 7.5"));
    a_under_stdout();
}

SCENARIO(putc_under_a_lock) { a_under_stdout(), take_a(), putc('\n', stdout); UNLOCK(&a); }

static void announce_a_under_stdout(void) { flockfile(stdout), announce_and_pass_a(); }
SCENARIO(a_print_waits_for_a_locked_stream) { keep_awake(), take_a(), start(announce_a_under_stdout), await(1), puts(""); }

SCENARIO(a_write_of_nothing_takes_no_lock) {
    volatile size_t nothing = 0;
    a_under_stdout(), take_a();
    CHECK(fwrite("", 1, nothing, stdout) == 0);
    UNLOCK(&a);
}

SCENARIO(a_new_stream_at_an_old_address) {
    FILE *old = fopen("/dev/null", "w");
    flockfile(old), pass_a(), funlockfile(old), fclose(old);
    FILE *new = fopen("/dev/null", "w");
    CHECK(new == old);
    LOCK(&a); fputc('x', new); UNLOCK(&a);
}

static void hold_stdout_through_a_fork(void) { flockfile(stdout), last_through_a_fork(), funlockfile(stdout); }
SCENARIO(a_child_finds_every_stream_free) { fork_while(hold_stdout_through_a_fork, a_under_stdout); }

/* The loader. `constructor.c` calls `on_load`. */

static task when_loaded;
void on_load(void) { when_loaded(); }

static void load(void) { CHECK(dlopen(arguments[0], RTLD_NOW)); }
static void load_maths(void) { CHECK(dlopen("libm.so.6", RTLD_NOW)); }

SCENARIO(a_constructor_takes_a_lock_that_a_loader_holds) {
    when_loaded = pass_a, load();
    LOCK(&a); load_maths(); UNLOCK(&a);
}

SCENARIO(the_loader_is_free_once_its_call_returns) {
    load_maths(), pass_a();
    LOCK(&a); load_maths(); UNLOCK(&a);
}

static void load_maths_apart(void) { apart(load_maths); }
SCENARIO(a_constructor_joins_a_loader) { keep_awake(), when_loaded = load_maths_apart, load(); }

/* The program is linked with the library's folder as its own search path. */
SCENARIO(the_loader_still_knows_its_caller) {
    when_loaded = pass_a;
    CHECK(dlopen(strrchr(arguments[0], '/') + 1, RTLD_NOW));
    CHECK(dlsym(RTLD_NEXT, "pthread_mutex_lock") == dlsym(RTLD_DEFAULT, "pthread_mutex_lock"));
}

static int visit(struct dl_phdr_info *info, size_t size, void *work) { return ((task)work)(), 1; }
static void do_nothing(void) {}
static void walk_and_announce(void) { dl_iterate_phdr(visit, (void *)announce_and_pass_a); }

SCENARIO(a_walk_takes_a_lock_that_a_loader_holds) {
    walk_and_announce();
    LOCK(&a); load_maths(); UNLOCK(&a);
}

SCENARIO(a_walk_waits_for_a_walk) {
    keep_awake(), take_a(), start(walk_and_announce), await(1);
    dl_iterate_phdr(visit, (void *)do_nothing);
}

/* Run with `other_malloc.c` preloaded. */
SCENARIO(allocates) {
    size_t (*bytes_used)(void) = (size_t (*)(void))dlsym(RTLD_DEFAULT, "bytes_used"), before = bytes_used();
    void *volatile block = malloc(100);
    CHECK(bytes_used() > before);
    free(block);
}

/* Names. */

static pthread_mutex_t *new_mutex(void) {
    pthread_mutex_t *mutex = malloc(sizeof *mutex);
    OK(pthread_mutex_init(mutex, NULL)); /* makes a mutex */
    return mutex;
}

SCENARIO(a_heap_lock) {
    pthread_mutex_t *mutex = new_mutex();
    nest(mutex, &a), nest(&a, mutex);
}

static pthread_barrier_t barrier;
static void meet_under_a(void) { take_a(), pthread_barrier_wait(&barrier); }

SCENARIO(a_barrier_under_a_common_lock) {
    OK(pthread_barrier_init(&barrier, NULL, 2));
    start(meet_under_a), meet_under_a();
}
