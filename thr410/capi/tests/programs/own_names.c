/* A program that has its own uses for the names of the course's calls. */

#include <unistd.h>

#include <syscall.h>

#include <stdlib.h>
#include <sys/wait.h>

int exec[2] = {1, 2};
static struct { int swexn; } settings = {3};

static void halt(void) { exec[0] += 10; }

int remove_pages(void *base);

int new_pages(void *base, int len) { return len; }

int main(void)
{
    int status;

    halt();
    if (fork() == 0)
        exit(exec[0] + exec[1] + settings.swexn + new_pages(NULL, 4) + remove_pages(NULL));
    return !(wait(&status) > 0 && WIFEXITED(status) && WEXITSTATUS(status) == 120);
}
