/* The corners of the C runtime in which checkers break. */
#include "scenario.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <spawn.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <ucontext.h>

pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;

SCENARIO(invert) { a_then_b(), b_then_a(); }

static void in_child(task work) {
    pid_t child = fork();
    if (child == 0) work(), _exit(0);
    expect_success(child);
}

SCENARIO(a_child_knows_its_parents_orders) { a_then_b(), in_child(b_then_a); }
SCENARIO(children_with_the_same_fault) { in_child(invert), in_child(invert); }

SCENARIO(a_child_that_outlives_the_program) {
    pid_t parent = getpid();
    if (fork() != 0) return;
    while (getppid() == parent) sched_yield();
    invert();
}

static int stop;

static void use_new_locks(void) {
    pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER, inner = PTHREAD_MUTEX_INITIALIZER;
    nest(&outer, &inner);
    OK(pthread_mutex_destroy(&inner));
}

static void churn(void) {
    while (!__atomic_load_n(&stop, __ATOMIC_RELAXED)) {
        use_new_locks();
        LOCK(&a); use_new_locks(); UNLOCK(&a);
    }
}

static void take_a(void) { LOCK(&a); }
static void release_a(void) { UNLOCK(&a); }

SCENARIO(forks_while_the_checker_is_busy) {
    OK(pthread_atfork(take_a, release_a, release_a));
    pthread_t first = start(churn), second = start(churn);
    for (int i = 0; i < 40; i++) in_child(use_new_locks);
    __atomic_store_n(&stop, 1, __ATOMIC_RELAXED);
    join(first), join(second);
}

static ssize_t write_under_locks(void *unused, const char *bytes, size_t size) { return use_new_locks(), size; }

static void flush_all_streams(void) {
    FILE *stream = fopencookie(NULL, "w", (cookie_io_functions_t){.write = write_under_locks});
    while (!__atomic_load_n(&stop, __ATOMIC_RELAXED)) fputc('x', stream), fflush(NULL);
}

static void open_a_stream(void) { OK(fclose(fopen("/dev/null", "r"))); }
static void open_a_stream_apart(void) { apart(open_a_stream); }

/* Both fork and fflush(NULL) take the lock on glibc's list of streams. */
SCENARIO(forks_while_a_flush_takes_locks) {
    in_child(open_a_stream_apart);
    pthread_t flusher = start(flush_all_streams);
    for (int i = 0; i < 40; i++) in_child(open_a_stream_apart);
    __atomic_store_n(&stop, 1, __ATOMIC_RELAXED);
    join(flusher);
}

static volatile sig_atomic_t forks;
static void do_nothing(void) {}
static void fork_on_signal(int number) { in_child(do_nothing), forks++; }

/* With one thread, fork leaves that lock alone, so a handler may interrupt its holder. */
SCENARIO(a_handler_forks_during_a_flush) {
    signal(SIGALRM, fork_on_signal);
    for (int i = 0; i < 200; i++) {
        OK(setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 200}, NULL));
        while (forks == i) fflush(NULL);
    }
}

static pid_t forked = -1;
static ssize_t fork_on_write(void *unused, const char *bytes, size_t size) { return forked = fork(), size; }

SCENARIO(a_flush_forks) {
    fputc('x', fopencookie(NULL, "w", (cookie_io_functions_t){.write = fork_on_write}));
    OK(fflush(NULL));
    if (forked == 0) open_a_stream_apart(), open_a_stream(), _exit(0);
    expect_success(forked);
}

static sem_t suspended, resumed;
static void suspend(int number) { sem_post(&suspended), sem_wait(&resumed), sem_post(&suspended); }

/* As a garbage collector does. */
SCENARIO(a_signal_suspends_a_thread_anywhere) {
    OK(sem_init(&suspended, 0, 0) || sem_init(&resumed, 0, 0));
    signal(SIGUSR1, suspend);
    pthread_t worker = start(churn);
    for (int i = 0; i < 200; i++) {
        usleep(50);
        OK(pthread_kill(worker, SIGUSR1) || sem_wait(&suspended));
        use_new_locks();
        OK(sem_post(&resumed) || sem_wait(&suspended));
    }
    __atomic_store_n(&stop, 1, __ATOMIC_RELAXED);
    join(worker);
}

static void check_the_mask(void) {
    sigset_t mask;
    OK(pthread_sigmask(SIG_BLOCK, NULL, &mask));
    for (int number = 1; number < 32; number++) CHECK(sigismember(&mask, number) == (number == SIGUSR2));
}

SCENARIO(the_signal_mask_survives) {
    sigset_t mask;
    OK(sigemptyset(&mask) || sigaddset(&mask, SIGUSR2) || pthread_sigmask(SIG_SETMASK, &mask, NULL));
    apart(a_then_b), b_then_a(), in_child(check_the_mask), check_the_mask();
}

SCENARIO(a_shared_mutex_stays_with_the_parent) {
    pthread_mutex_t *shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    make_mutex(shared, PTHREAD_MUTEX_NORMAL, 0, 0, PTHREAD_PROCESS_SHARED);
    LOCK(shared);
    pid_t child = fork();
    if (child == 0) { LOCK(shared); UNLOCK(shared); _exit(0); }
    while (__atomic_load_n(&shared->__data.__lock, __ATOMIC_RELAXED) != 2) sched_yield();
    UNLOCK(shared);
    expect_success(child);
}

#define SELF "/proc/self/exe"
static char *inverting[] = {"child", "invert", NULL}, *bare[] = {"KEPT=yes", NULL};

SCENARIO(check_list_and_invert) {
    CHECK(!strcmp(arguments[0], "1") && !strcmp(arguments[4], "5") && !arguments[5]);
    CHECK(!strcmp(getenv("KEPT"), "yes"));
    invert();
}

SCENARIO(exec) { execv(SELF, inverting); }
SCENARIO(exec_with_no_environment) { execve(SELF, inverting, NULL); }

SCENARIO(exec_with_a_list) {
    CHECK(execl("/no/such/program", "1", "2", "3", "4", "5", "6", NULL) == -1 && errno == ENOENT);
    execle(SELF, "child", "check_list_and_invert", "1", "2", "3", "4", "5", NULL, bare);
}

SCENARIO(spawn_with_a_large_environment) {
    static char *environment[1000];
    for (int i = 0; i < 998; i++) CHECK(asprintf(environment + i, "V%d=x", i) > 0);
    environment[998] = "LD_PRELOAD=libm.so.6";
    pid_t child;
    OK(posix_spawn(&child, SELF, NULL, NULL, inverting, environment));
    expect_success(child);
}

SCENARIO(vfork_and_exec) {
    a_then_b();
    pid_t child = vfork();
    if (child == 0) execve(SELF, inverting, bare), _exit(1);
    expect_success(child);
    b_then_a();
}

static char *shell_command(void) {
    static char command[PATH_MAX + 80];
    CHECK(readlink(SELF, command + 1, PATH_MAX) > 0);
    command[0] = '"';
    return strcat(command, "\" 'invert' && echo \"$0 $# $KEPT\" | grep 'sh 0 yes'");
}

SCENARIO(system_with_no_environment) {
    OK(clearenv() || setenv("KEPT", "yes", 1));
    CHECK(system(NULL));
    OK(system(shell_command()));
}

SCENARIO(popen_with_no_environment) {
    char line[20];
    OK(clearenv() || setenv("KEPT", "yes", 1));
    FILE *output = popen(shell_command(), "r");
    CHECK(fgets(line, sizeof line, output) && !strcmp(line, "sh 0 yes\n"));
    OK(pclose(output));
}

/* The kernel's limit on one argument is 128 KiB, which this would pass if it were quoted. */
SCENARIO(system_with_a_long_command) {
    static char command[100003] = ": ";
    memset(command + 2, '\'', 100000);
    OK(clearenv() || system(command));
}

static void run_until_cancelled(void) { OK(system("echo; exec /bin/sleep 1000")); }

SCENARIO(a_cancelled_system) {
    int output[2];
    char byte;
    void *result;
    OK(clearenv() || pipe(output) || dup2(output[1], 1) != 1);
    pthread_t runner = start(run_until_cancelled);
    CHECK(read(output[0], &byte, 1) == 1);
    OK(pthread_cancel(runner) || pthread_join(runner, &result));
    CHECK(result == PTHREAD_CANCELED && wait(NULL) == -1);
}

static const char *given_or_self(void) { return arguments[0] ? arguments[0] : SELF; }

SCENARIO(exec_by_descriptor) { fexecve(open(given_or_self(), O_RDONLY), inverting, bare); }

SCENARIO(exec_from_a_directory) {
#if __GLIBC_PREREQ(2, 34)
    execveat(open("/", O_PATH), realpath(given_or_self(), NULL) + 1, inverting, bare, 0);
#else
    exec_by_descriptor();
#endif
}

/* To the child this is what a chroot, or a /tmp of its own, would be. */
SCENARIO(exec_out_of_reach) {
    char *library = getenv("LD_PRELOAD");
    OK(unlink(strsep(&library, ":")));
    CHECK(execve("/no/such/program", inverting, bare) == -1 && errno == ENOENT);
    execve(SELF, inverting, bare);
}

/* Only root can do this. */
SCENARIO(children_with_another_effective_group) {
    pid_t child;
    OK(setegid(65534));
    OK(posix_spawn(&child, SELF, NULL, NULL, inverting, environ));
    expect_success(child);
    OK(system("exit 0"));
}

/* As in a sandbox that shows the command's directory read-only. */
SCENARIO(exec_with_read_only_counts) {
    char *counts = strdup(getenv("LD_PRELOAD"));
    strcpy(strstr(counts, "liblockorder.so"), "shared");
    OK(getuid() == 0 ? unlink(counts) : chmod(counts, 0444)); /* No mode keeps root out. */
    execv(SELF, inverting);
}

/* Prints an empty line, and then the number of each signal as it comes. */
SCENARIO(print_signals) {
    sigset_t all;
    OK(sigfillset(&all) || sigprocmask(SIG_BLOCK, &all, NULL));
    dprintf(1, "\n");
    for (int number = 0; number != SIGTERM;) {
        OK(sigwait(&all, &number));
        dprintf(1, "%d\n", number);
    }
}

static void b_under_a_then_release(void *unused) { LOCK(&b); UNLOCK(&b); UNLOCK(&a); }

static void wait_for_ever(void) {
    LOCK(&a);
    pthread_cleanup_push(b_under_a_then_release, NULL);
    for (;;) pthread_cond_wait(&condvar, &a);
    pthread_cleanup_pop(0);
}

SCENARIO(a_cancelled_wait) {
    void *result;
    pthread_t waiter = start(wait_for_ever);
    OK(pthread_cancel(waiter) || pthread_join(waiter, &result));
    CHECK(result == PTHREAD_CANCELED);
    a_then_b();
}

SCENARIO(a_cancelled_wait_holds_its_mutex) { a_cancelled_wait(), b_then_a(); }

static void invert_with_a_cancel_pending(void) {
    OK(pthread_cancel(pthread_self()));
    invert();
    stop = 1;
}

SCENARIO(a_report_is_no_cancellation_point) {
    apart(invert_with_a_cancel_pending);
    CHECK(stop);
}

static pthread_key_t key;

static void invert_in_last_round(void *round) {
    if ((long)round < PTHREAD_DESTRUCTOR_ITERATIONS) OK(pthread_setspecific(key, (char *)round + 1));
    else b_then_a();
}

static void release_a_at_exit(void *unused) { release_a(); }
static void order_and_set_key(void) { a_then_b(); OK(pthread_setspecific(key, (void *)1)); }
static void hold_and_set_key(void) { order_and_set_key(), take_a(); }

SCENARIO(locks_in_the_last_destructor) {
    OK(pthread_key_create(&key, invert_in_last_round));
    apart(order_and_set_key);
}

SCENARIO(a_destructor_releases_a_hold) {
    OK(pthread_key_create(&key, release_a_at_exit));
    apart(hold_and_set_key);
}

static void before_all_constructors(int count, char **words) {
    if (count > 1 && !strcmp(words[1], "before_constructors_and_after_main")) a_then_b();
}
__attribute__((used, section(".preinit_array"))) static void (*early)(int, char **) = before_all_constructors;

SCENARIO(before_constructors_and_after_main) { OK(atexit(b_then_a)); }

SCENARIO(errno_survives_a_report) {
    errno = EDOM;
    apart(a_then_b), b_then_a();
    CHECK(errno == EDOM);
}

SCENARIO(every_descriptor_is_closed) {
    for (int descriptor = 0; descriptor < 1024; descriptor++) close(descriptor);
    invert();
}

SCENARIO(no_descriptor_is_left) {
    struct rlimit none = {0, 0};
    OK(setrlimit(RLIMIT_NOFILE, &none));
    invert();
}

/* Descriptor 2 is now the file named by the argument. */
SCENARIO(a_deadlock_with_no_descriptor_left) {
    struct rlimit none = {0, 0};
    CHECK(!arguments[0] || dup2(open(arguments[0], O_WRONLY), 2) == 2);
    OK(setrlimit(RLIMIT_NOFILE, &none));
    nest(&a, &a);
}

static pthread_mutex_t unheld[8];
static int reporter;

static void *unlock_unheld(void *mutex) {
    __atomic_store_n(&reporter, syscall(SYS_gettid), __ATOMIC_RELAXED);
    return pthread_mutex_unlock(mutex), NULL;
}

static int is_in_state(int id, const char *state) {
    char path[40], text[200] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", id);
    FILE *file = fopen(path, "r");
    CHECK(file && fgets(text, sizeof text, file) && !fclose(file));
    return strstr(text, state) != NULL;
}

/* The command is stopped meanwhile, so all eight are still waiting to be heard. */
SCENARIO(an_exit_while_threads_report) {
    OK(kill(getppid(), SIGSTOP));
    while (!is_in_state(getppid(), ") T")) sched_yield();
    for (int i = 0, id; i < 8; i++) {
        pthread_t thread;
        __atomic_store_n(&reporter, 0, __ATOMIC_RELAXED);
        OK(pthread_create(&thread, NULL, unlock_unheld, unheld + i));
        while (!(id = __atomic_load_n(&reporter, __ATOMIC_RELAXED)) || !is_in_state(id, ") S")) sched_yield();
    }
    OK(kill(getppid(), SIGCONT));
    _exit(0);
}

SCENARIO(root_becomes_another_user) {
    if (getuid() == 0) OK(setuid(65534));
    invert();
}

SCENARIO(on_the_smallest_stack) {
    pthread_attr_t attributes;
    pthread_t thread;
    OK(pthread_attr_init(&attributes) || pthread_attr_setstacksize(&attributes, 16384));
    OK(pthread_create(&thread, &attributes, run_task, (void *)invert));
    join(thread);
}

SCENARIO(on_a_coroutine_stack) {
    enum { SIZE = 65536 };
    ucontext_t home, coroutine;
    char *stack = mmap(NULL, SIZE + 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    OK(mprotect(stack + SIZE, 4096, PROT_NONE) || getcontext(&coroutine));
    coroutine.uc_stack = (stack_t){.ss_sp = stack, .ss_size = SIZE};
    coroutine.uc_link = &home;
    makecontext(&coroutine, invert, 0);
    OK(swapcontext(&home, &coroutine));
}

/* Hand-made coroutines return into the start of a function, whose neighbour's rules must not be used. */
__asm__(".text; neighbour: .cfi_startproc; ret; .cfi_endproc\n"
        "landing: .cfi_startproc; xor %edi, %edi; call _exit@PLT; .cfi_endproc");

SCENARIO(on_a_hand_made_stack) {
    enum { SIZE = 65536 };
    char *stack = mmap(NULL, SIZE + 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    OK(mprotect(stack + SIZE, 4096, PROT_NONE));
    __asm__ volatile("mov %0, %%rsp; lea landing(%%rip), %%rax; push %%rax; jmp *%1" ::"r"(stack + SIZE), "r"(invert) : "rax", "memory");
}

static void invert_on_signal(int number) { invert(); }

SCENARIO(in_a_signal_handler) {
    signal(SIGUSR1, invert_on_signal);
    raise(SIGUSR1);
}

__attribute__((noinline)) static void nest_in_library(pthread_mutex_t *outer, pthread_mutex_t *inner) {
    void *library = dlopen(arguments[0], RTLD_NOW);
    CHECK(library);
    ((void (*)(void *, void *))dlsym(library, "plugin_nest"))(outer, inner); /* calls the library */
    OK(dlclose(library));
}

SCENARIO(through_an_unloaded_library) { nest_in_library(&a, &b), b_then_a(); }

SCENARIO(through_a_rebuilt_library) {
    nest_in_library(&a, &b);
    OK(rename(arguments[1], arguments[0]));
    nest_in_library(&b, &a);
}
