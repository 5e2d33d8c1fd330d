/* A program that can cancel its threads, which ends a wait from outside. */
#include "stages.h"

sem_t first, second;

static void wait_for_second(void) { reach(1), sem_wait(&second); }

SCENARIO(a_semaphore_keeps_its_errors_and_cancellation) {
    OK(sem_init(&first, 0, 0) || sem_init(&second, 0, 0));
    struct timespec past = after(CLOCK_REALTIME, -1);
    CHECK(sem_trywait(&first) == -1 && errno == EAGAIN);
    CHECK(sem_timedwait(&first, &past) == -1 && errno == ETIMEDOUT);
    void *result;
    pthread_t waiter = start(wait_for_second);
    await(1);
    OK(pthread_cancel(waiter) || pthread_join(waiter, &result));
    CHECK(result == PTHREAD_CANCELED);
}

static void pass_a(void) { pass(&a); }
static void release_a(void *unused) { UNLOCK(&a); }

static void join_under_a(void) {
    LOCK(&a);
    pthread_cleanup_push(release_a, NULL);
    reach(1), apart(pass_a);
    pthread_cleanup_pop(1);
}

SCENARIO(a_join_that_is_cancelled) {
    pthread_t joiner = start(join_under_a);
    await(1), usleep(200000);
    OK(pthread_cancel(joiner));
    join(joiner);
}

SCENARIO(a_join_that_nobody_is_left_to_cancel) { join_under_a(); }
