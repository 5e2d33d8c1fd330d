/* Calls own_library.c, which is linked as a static or a shared library. */

#include <syscall.h>
#include <thread.h>

int halt(int code);
double wait(double seconds, int times);
int halt_twice(int code);

int main(void)
{
    /* The course's halt would end the process with this status. */
    set_status(1);
    return !(thr_init(4096) == 0 && halt(1) == 2 && halt_twice(1) == 3 && wait(1.5, 2) == 3.0);
}
