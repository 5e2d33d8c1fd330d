/* How a process ends, and what it prints on the way. */

#include <simics.h>
#include <test.h>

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
    sim_update_scoreboard("good", 1);
    sim_update_scoreboard("bad", 0);
    MAGIC_BREAK;
}

static void console(void)
{
    char line[8];

    printf("a");
    CHECK(print(1, "bX") == 0 && print(-1, "") == -EINVAL && print(1, NULL) == -EINVAL);
    printf("c");
    CHECK(set_cursor_pos(0, 79) == 0 && set_cursor_pos(25, 0) < 0 && set_cursor_pos(0, -1) < 0);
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
    CASE(illegal_instruction);
    CASE(child_overflows);
    CASE(main_overflows);
    CASE(panics);
    CASE(logging);
    CASE(console);
    NO_SUCH_CASE;
}
