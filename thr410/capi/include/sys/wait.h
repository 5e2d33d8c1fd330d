/* The system's <sys/wait.h>. A file that includes it gets the system's wait, not the course's. */

/* Keeps -pedantic quiet about #include_next. */
#pragma GCC system_header

#undef wait
#include_next <sys/wait.h>
