/* What the test programs share. Each holds several cases, and runs the one that its argument names. */

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <syscall.h>
#include <thread.h>

#define CHECK(condition) \
    ((condition) ? (void)0 : panic("%s:%d: %s is false", __FILE__, __LINE__, #condition))

/* For flags that one thread sets and another polls. */
#define SET(flag, value) __atomic_store_n(&(flag), (value), __ATOMIC_SEQ_CST)
#define GET(flag) __atomic_load_n(&(flag), __ATOMIC_SEQ_CST)
#define AWAIT(condition) while (!(condition)) sleep(1)

#define CASE(name) if (argc > 1 && strcmp(argv[1], #name) == 0) return name(), 0
#define NO_SUCH_CASE panic("no such case")

static inline int create(void *(*func)(void *), void *arg)
{
    int tid = thr_create(func, arg);

    CHECK(tid > 0);
    return tid;
}

static inline long join(int tid)
{
    void *status;

    CHECK(thr_join(tid, &status) == 0);
    return (long)status;
}

/* Whether a thread waits on a futex in its own stack, as one that is blocked in the library does. */
static inline int is_blocked(int tid)
{
    unsigned long futex, stack_pointer;
    char path[64];
    FILE *call;
    int fields;

    snprintf(path, sizeof path, "/proc/self/task/%d/syscall", tid);
    CHECK((call = fopen(path, "r")) != NULL);
    fields = fscanf(call, "%*d %lx %*x %*x %*x %*x %*x %lx", &futex, &stack_pointer);
    fclose(call);
    return fields == 2 && futex - stack_pointer + 1024 < 4096;
}

struct start {
    void *(*func)(void *);
    void *arg;
    int has_begun;
};

static inline void *begin(void *arg)
{
    struct start start = *(struct start *)arg;

    SET(((struct start *)arg)->has_begun, 1);
    return start.func(start.arg);
}

/* Creates a thread, and returns once it is blocked in func. */
static inline int create_blocked(void *(*func)(void *), void *arg)
{
    struct start start = {func, arg, 0};
    int tid = create(begin, &start);

    AWAIT(GET(start.has_begun) && is_blocked(tid));
    return tid;
}
