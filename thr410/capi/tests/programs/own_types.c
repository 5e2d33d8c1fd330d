/* A program whose wait, halt, fork and ureg_t are nothing like the course's. */

#include <sem.h>
#include <syscall.h>
#include <thread.h>

typedef int ureg_t;

struct barrier {
    ureg_t arrivals;
    void (*wait)(struct barrier *);
};

sem_t fork[2];
static int forks_taken;

void wait(sem_t *sem) { forks_taken += sem_wait(sem) == 0; }

void halt(const char *why) { task_vanish(why[0] != 'y'); }

static void arrive(struct barrier *b) { b->arrivals++; }

int main(void)
{
    struct barrier barrier = {0, arrive}, *b = &barrier;

    thr_init(PAGE_SIZE);
    sem_init(&fork[1], 1);
    wait(&fork[1]);
    b->wait(b);
    halt(forks_taken == 1 && b->arrivals == 1 ? "yes" : "no");
    return 2;
}
