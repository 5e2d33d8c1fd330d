/* The system's <sys/wait.h>. A file that includes it gets the system's wait, not the course's. */

/* Keeps -pedantic quiet about #include_next. */
#pragma GCC system_header

#ifdef THR410_SHORT_NAMES
#undef wait
#endif

/* The static library has a symbol called wait, so ask for glibc's by its other name. */
#pragma redefine_extname wait __wait
#include_next <sys/wait.h>
