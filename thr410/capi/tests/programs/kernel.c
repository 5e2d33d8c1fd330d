/* fork, exec, wait, halt, readfile, new_pages, remove_pages and swexn. */

#include <mutex.h>
#include <setjmp.h>
#include <syscall_int.h>
#include <test.h>
#include <unistd.h>

#include "check.h"

#define FAR ((char *)0x410000000000)

static char *self;

static int status_of(int child)
{
    int status;

    CHECK(child > 0 && wait(&status) == child);
    return status;
}

static void *exit_late(void *status)
{
    sleep(1);
    exit((long)status);
}

static void statuses(void)
{
    int child, status = 5;

    if ((child = fork()) == 0)
        exit(gettid());
    CHECK(status_of(child) == child);
    if ((child = fork()) == 0)
        task_vanish(-256);
    CHECK(status_of(child) == -256);
    if ((child = fork()) == 0) {
        create(exit_late, (void *)1000);
        vanish();
    }
    CHECK(status_of(child) == 1000);
    if ((child = fork()) == 0) {
        set_status(70000);
        halt();
    }
    CHECK(status_of(child) == 70000);
    if ((child = fork()) == 0)
        illegal();
    CHECK(status_of(child) == -2);
    if ((child = fork()) == 0)
        exit(0);
    CHECK(wait(NULL) == child && wait(&status) < 0 && status == 5);
}

static void *fork_and_return(void *unused)
{
    static mutex_t mutex;
    int child;

    mutex_init(&mutex);
    mutex_lock(&mutex);
    child = fork();
    mutex_unlock(&mutex);
    if (child == 0)
        set_status(300 + join(create(exit_late, (void *)1)));
    else
        CHECK(status_of(child) == 301);
    return NULL;
}

static void fork_in_thread(void) { join(create(fork_and_return, NULL)); }

static int run(char *name, char *argument, char *another)
{
    char *arguments[] = {name, argument, another, NULL};
    int child = fork();

    if (child == 0)
        exit(exec(name, arguments));
    return status_of(child);
}

static void execs(void)
{
    CHECK(run(self, "return", "-410") == -410);
    CHECK(run("/bin/sh", "-c", "exit 200") == 200);
    CHECK(run("no such program", NULL, NULL) == -ENOENT && exec(self, NULL) == -EINVAL);
}

static void shell(void)
{
    FILE *script = tmpfile();
    char line[8];
    int lines = 0;

    CHECK(fputs("a\nb\nc\n", script) >= 0 && fseek(script, 0, SEEK_SET) == 0);
    CHECK(dup2(fileno(script), 0) == 0 && getchar() == 'a');
    while (readline(sizeof line, line) > 0)
        CHECK(run("no such program", NULL, NULL) < 0 && ++lines <= 3);
}

static void *feed_child(void *end)
{
    sleep(1);
    return (void *)write(*(int *)end, "x", 1);
}

static void slow_child(void)
{
    int ends[2], child;
    char byte;

    CHECK(pipe(ends) == 0);
    if ((child = fork()) == 0)
        exit(read(ends[0], &byte, 1));
    create(feed_child, &ends[1]);
    CHECK(status_of(child) == 1);
}

static void *type_lines(void *end)
{
    sleep(1);
    return (void *)write(*(int *)end, "ab\nc\n", 5);
}

static void slow_input(void)
{
    int ends[2];
    char line[8];

    /* With a buffer, the second line is in the stream and no longer in the pipe. */
    CHECK(pipe(ends) == 0 && dup2(ends[0], 0) == 0 && setvbuf(stdin, malloc(64), _IOFBF, 64) == 0);
    create(type_lines, &ends[1]);
    CHECK(readline(sizeof line, line) == 3 && readline(sizeof line, line) == 2);
    CHECK(close(ends[1]) == 0 && readline(sizeof line, line) < 0);
}

static void files(void)
{
    char text[64];

    CHECK(readfile("Cargo.toml", text, 7, 1) == 7 && memcmp(text, "package", 7) == 0);
    CHECK(readfile("Cargo.toml", text, 7, 1 << 20) == -EINVAL);
    CHECK(readfile("Cargo.toml", text, -1, 0) < 0 && readfile("Cargo.toml", text, 1, -1) < 0);
    CHECK(readfile("/dev/null", text, 7, 0) == 0 && readfile("no such file", text, 7, 0) == -ENOENT);
    CHECK(readfile(".", text, 12, 0) == 12 && memcmp(text, "Cargo.toml\0L", 12) == 0);
}

static void pages(void)
{
    CHECK(new_pages(FAR, 2 * PAGE_SIZE) == 0 && FAR[2 * PAGE_SIZE - 1]++ == 0);
    CHECK(new_pages(FAR + PAGE_SIZE, 2 * PAGE_SIZE) < 0 && FAR[2 * PAGE_SIZE - 1] == 1);
    CHECK(remove_pages(FAR + PAGE_SIZE) < 0 && remove_pages(FAR) == 0 && remove_pages(FAR) < 0);
    CHECK(new_pages(FAR + 1, PAGE_SIZE) < 0 && new_pages(FAR, 1) < 0 && new_pages(FAR, 0) < 0);
    CHECK(new_pages(NULL, PAGE_SIZE) < 0 && new_pages(FAR, -PAGE_SIZE) < 0);
    CHECK(new_pages(FAR, 2 * PAGE_SIZE) == 0 && FAR[2 * PAGE_SIZE - 1] == 0);
}

#ifdef __x86_64__
static char stack[64];

static void map_page(void *faults, ureg_t *ureg)
{
    ureg_t bad = *ureg;

    bad.cs ^= 3;
    CHECK(swexn(NULL, NULL, NULL, &bad) == -EINVAL);
    CHECK(ureg->cause == SWEXN_CAUSE_PAGEFAULT && (ureg->error_code & 3) == 2);
    CHECK(new_pages((void *)(ureg->cr2 & -PAGE_SIZE), PAGE_SIZE) == 0);
    ++*(volatile int *)faults;
    swexn(stack, map_page, faults, ureg);
    panic("swexn returned");
}

static void *touch_pages(void *base)
{
    volatile int faults = 0;
    int i;

    CHECK(swexn(stack, map_page, (void *)&faults, NULL) == 0);
    for (i = 0; i < 100; i++)
        ((volatile char *)base)[i * PAGE_SIZE + 1] = 1;
    return (void *)(long)faults;
}

static void skip_instruction(void *unused, ureg_t *ureg)
{
    CHECK(ureg->cause == SWEXN_CAUSE_OPCODE && ureg->eax == 7);
    ureg->eax = 410;
    ureg->eip += 2;
    swexn(NULL, NULL, NULL, ureg);
}

static void leave(void *status, ureg_t *ureg) { thr_exit(status); }

static void *fault_and_leave(void *status)
{
    swexn(stack, leave, status, NULL);
    illegal();
    return NULL;
}

static void handlers(void)
{
    long number = 7;

    CHECK((long)touch_pages(FAR) == 100);
    CHECK(join(create(touch_pages, FAR + (1 << 20))) == 100);
    CHECK(swexn(stack, skip_instruction, NULL, NULL) == 0);
    __asm__ volatile("ud2" : "+a"(number));
    CHECK(number == 410 && join(create(fault_and_leave, (void *)9)) == 9);
}

static jmp_buf back;
static ureg_t saved;

static void jump_back(void *unused, ureg_t *ureg)
{
    saved = *ureg;
    printf("handled");
    longjmp(back, 1);
}

static void fault_again(void *unused, ureg_t *ureg)
{
    swexn(stack, jump_back, NULL, NULL);
    if (!setjmp(back))
        illegal();
    skip_instruction(NULL, ureg);
}

static void nested(void)
{
    long number = 7;

    swexn(stack, fault_again, NULL, NULL);
    __asm__ volatile("ud2" : "+a"(number));
    CHECK(number == 410);
}

static void one_shot(void)
{
    swexn(stack, jump_back, NULL, NULL);
    if (setjmp(back))
        CHECK(swexn(NULL, NULL, NULL, &saved) == -ENOTSUP);
    illegal();
}
#endif

int main(int argc, char **argv)
{
    self = argv[0];
    if (strcmp(argv[1], "return") == 0)
        return atoi(argv[2]);
    CASE(statuses);
    CASE(fork_in_thread);
    CASE(execs);
    CASE(shell);
    CASE(slow_child);
    CASE(slow_input);
    CASE(files);
    CASE(pages);
#ifdef __x86_64__
    CASE(handlers);
    CASE(nested);
    CASE(one_shot);
#endif
    NO_SUCH_CASE;
}
