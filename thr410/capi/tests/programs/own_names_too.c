/* A second file of own_names.c. */

#include <syscall.h>

int remove_pages(void *base) { return 100; }
