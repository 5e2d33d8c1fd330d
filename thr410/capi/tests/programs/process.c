/* How a process ends, and what it prints on the way. */

#define THR410_SHORT_NAMES

#include <simics.h>
#include <sys/wait.h>
#include <test.h>
#include <unistd.h>

#include "check.h"

static int main_tid;

static void *outlive_main(void *unused)
{
    printf("main left %ld", join(main_tid));
    CHECK(thr_join(main_tid, NULL) == -ESRCH && thr_yield(main_tid) == -ESRCH);
    return (void *)99;
}

static void *outlive_main_and_exit(void *status)
{
    outlive_main(NULL);
    exit((long)status);
}

static void *outlive_main_and_end_all(void *status)
{
    outlive_main(NULL);
    task_vanish((long)status);
}

static void *call_exit(void *status) { exit((long)status); }

static void *call_vanish(void *status)
{
    set_status((long)status);
    vanish();
}

static void *sleep_for_ever(void *unused)
{
    int reject = 0;

    return (void *)(long)deschedule(&reject);
}

static void main_returns(void) { create(outlive_main, NULL); }

static void main_calls_thr_exit(void)
{
    create(outlive_main, NULL);
    set_status(4);
    thr_exit((void *)410);
}

static void main_calls_exit(void)
{
    create(outlive_main, NULL);
    exit(5);
}

static void the_last_status_wins(void) { create(outlive_main_and_exit, (void *)6); }

static void others_exit_and_vanish(void)
{
    CHECK(join(create(call_exit, (void *)1)) == 1);
    CHECK(join(create(call_vanish, (void *)7)) == 0);
    printf("main goes on");
    vanish();
}

static void task_vanish_ends_all(void)
{
    create(sleep_for_ever, NULL);
    create(outlive_main_and_end_all, (void *)8);
}

static void *read_key(void *unused) { return (void *)(long)getchar(); }

static int is_stdin_locked(void)
{
    if (ftrylockfile(stdin) != 0)
        return 1;
    funlockfile(stdin);
    return 0;
}

static void task_vanish_waits_for_no_key(void)
{
    FILE *buffered = fdopen(dup(STDOUT_FILENO), "w");
    int ends[2];

    CHECK(pipe(ends) == 0 && dup2(ends[0], STDIN_FILENO) == STDIN_FILENO);
    create(read_key, NULL);
    AWAIT(is_stdin_locked());
    fputs("flushed", buffered);
    task_vanish(9);
}

static void a_forked_child_waits_for_no_thread(void)
{
    int status;

    create(sleep_for_ever, NULL);
    if (fork() == 0)
        exit(10);
    CHECK(wait(&status) > 0);
    task_vanish(WEXITSTATUS(status));
}

static void *fork_after_main(void *unused)
{
    int status;

    outlive_main(NULL);
    if (fork() == 0)
        exit(11);
    CHECK(wait(&status) > 0);
    exit(WEXITSTATUS(status));
}

static void a_child_exits_after_main_has_returned(void) { create(fork_after_main, NULL); }

static void *crash(void *unused)
{
    printf("%d", gettid());
    illegal();
    return NULL;
}

static void *overflow(void *depth)
{
    volatile char frame[512] = {0};

    if (!depth)
        printf("%d", gettid());
    return frame[0] ? NULL : (char *)overflow((char *)frame) + frame[1];
}

static void illegal_instruction(void) { join(create(crash, NULL)); }
static void child_overflows(void) { join(create(overflow, NULL)); }
static void main_overflows(void) { overflow(NULL); }

static void panics(void)
{
    create(sleep_for_ever, NULL);
    panic("%d%% %s", 100, "lost");
}

static void logging(void)
{
    lprintf("one %d", 1);
    sim_printf("two %s\n", "%s");
    sim_puts("three %d");
    lprintf("%01000d", 4);
    CHECK(sim_call(1, "unheard") == 0);
    sim_update_scoreboard("good", 1);
    sim_update_scoreboard("bad", 0);
    MAGIC_BREAK;
}

static void colours(void)
{
    int text[] = {FGND_BLACK, FGND_BLUE, FGND_GREEN, FGND_CYAN, FGND_RED, FGND_MAG, FGND_BRWN,
                  FGND_LGRAY, FGND_DGRAY, FGND_BBLUE, FGND_BGRN, FGND_BCYAN, FGND_PINK, FGND_BMAG,
                  FGND_YLLW, FGND_WHITE};
    int ground[] = {BGND_BLACK, BGND_BLUE, BGND_GREEN, BGND_CYAN, BGND_RED, BGND_MAG, BGND_BRWN,
                    BGND_LGRAY};
    int i;

    for (i = 0; i < 16; i++)
        CHECK(text[i] == i && ground[i % 8] == i % 8 << 4);
}

static void console(void)
{
    char line[8];
    int row, col;

    printf("a");
    CHECK(print(1, "bX") == 0 && print(-1, "") == -EINVAL && print(1, NULL) == -EINVAL);
    printf("c");
    CHECK(set_cursor_pos(0, 79) == 0 && set_cursor_pos(25, 0) < 0 && set_cursor_pos(0, -1) < 0);
    CHECK(get_cursor_pos(&row, &col) == 0 && row == 0 && col == 79 && get_cursor_pos(NULL, &col) < 0);
    CHECK(set_term_color(FGND_RED | BGND_BLUE) == 0 && set_term_color(FGND_YLLW | BGND_LGRAY) == 0);
    CHECK(set_term_color(-1) < 0 && set_term_color(0x100) < 0);

    CHECK(readline(8, line) == 3 && memcmp(line, "hi\n", 3) == 0);
    CHECK(readline(2, line) == 2 && memcmp(line, "th\n", 3) == 0);
    CHECK(getchar() == 'e' && readline(8, line) == 2 && memcmp(line, "re", 2) == 0);
    CHECK(readline(8, line) == -ENODATA && readline(-1, line) == -EINVAL);
}

int main(int argc, char **argv)
{
    CHECK(thr_init(PAGE_SIZE) == 0);
    main_tid = thr_getid();
    if (argc == 1)
        return main_returns(), 3;
    CASE(main_calls_thr_exit);
    CASE(main_calls_exit);
    CASE(the_last_status_wins);
    CASE(others_exit_and_vanish);
    CASE(task_vanish_ends_all);
    CASE(task_vanish_waits_for_no_key);
    CASE(a_forked_child_waits_for_no_thread);
    CASE(a_child_exits_after_main_has_returned);
    CASE(illegal_instruction);
    CASE(child_overflows);
    CASE(main_overflows);
    CASE(panics);
    CASE(logging);
    CASE(colours);
    CASE(console);
    NO_SUCH_CASE;
}
