/* Four threads each add a square to a total, and are joined in the order in which they end. */

#include <mutex.h>
#include <stdio.h>
#include <stdlib.h>
#include <thread.h>
#include <thrgrp.h>

#define THREADS 4

static mutex_t lock;
static long total;

static void *add_square(void *arg)
{
    long n = (long)arg;

    mutex_lock(&lock);
    total += n * n;
    mutex_unlock(&lock);
    return arg;
}

int main(void)
{
    thrgrp_group_t group;
    void *status;
    long n;

    if (thr_init(4096) < 0 || mutex_init(&lock) < 0 || thrgrp_init_group(&group) < 0)
        panic("cannot set up");
    for (n = 1; n <= THREADS; n++)
        if (thrgrp_create(&group, add_square, (void *)n) < 0)
            panic("cannot create thread %ld", n);
    for (n = 1; n <= THREADS; n++) {
        thrgrp_join(&group, &status);
        printf("joined the thread for %ld\n", (long)status);
    }
    printf("the total is %ld\n", total);
    return 0;
}
