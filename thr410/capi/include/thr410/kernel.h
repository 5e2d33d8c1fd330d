/* The course's calls for processes, files, memory and faults. Include it through <syscall.h>. */

#ifndef THR410_KERNEL_H
#define THR410_KERNEL_H

/* Keeps -pedantic quiet about the variadic macros. */
#pragma GCC system_header

#include "../ureg.h"
#include "base.h"

/* Copies the process, with only the calling thread. Returns the child's id, or 0 in the child, or
 * -1 on error. */
THR410_API int thr410_fork(void);

/* Replaces the program with the one at this path. The list of arguments ends with a null. */
THR410_API int thr410_exec(const char *name, char *const *arguments);

/* Waits for any child to end, and returns its id, or -1 if there is none. Unless status is null, it
 * gets the very number that the child last set, or -2 if the child was killed. */
THR410_API int thr410_wait(int *status);

/* Ends the process at once, with the status last set. */
THR410_API THR410_NORETURN void thr410_halt(void);

/* Copies up to count bytes of a file, from offset on, and returns how many. Fails if offset is past
 * the end. The file "." lists the current directory: a NUL follows each name, and one more the last. */
THR410_API int thr410_readfile(const char *name, char *buf, int count, int offset);

/* Maps len bytes of zeroes at base. Both are multiples of PAGE_SIZE. Fails if any page is in use. */
THR410_API int thr410_new_pages(void *base, int len);

/* Unmaps the pages that new_pages mapped at base. */
THR410_API int thr410_remove_pages(void *base);

typedef void (*swexn_handler_t)(void *arg, ureg_t *ureg);

/* Has the calling thread's next fault run handler(arg, registers), or removes the handler if it or
 * stack is null. The handler runs on the thread's own exception stack: one of the course's size would
 * be too small for the C library. If the handler returns, the fault is fatal.
 *
 * Unless registers is null, the thread then goes on with those, and the call does not return. Only a
 * handler can ask for that, and not with other segments or privileged flags. */
THR410_API int thr410_swexn(void *stack, swexn_handler_t handler, void *arg, ureg_t *registers);

/* These short names are common in programs, so we take as little of each as we can. A macro with
 * parentheses leaves a variable called fork or wait alone. C++ has methods called wait, so it gets only
 * the names above, as does a program that defines THR410_NO_SHORT_NAMES. */
#if !defined __cplusplus && !defined THR410_NO_SHORT_NAMES

#define fork(...) thr410_call_fork(__VA_ARGS__)
THR410_REPLACEABLE int fork(void) { return thr410_fork(); }

#ifndef _SYS_WAIT_H
#define wait(...) thr410_call_wait(__VA_ARGS__)
THR410_REPLACEABLE int wait(int *status) { return thr410_wait(status); }
#endif

/* Calls the program's own function of this name if any of its files has one, and otherwise ours. */
#define THR410_UNLESS_OWN(type, name, parameters, arguments) \
    extern type thr410_own_##name parameters __asm__(#name) __attribute__((__weak__)); \
    extern type thr410_call_##name parameters __asm__(#name); \
    THR410_REPLACEABLE type thr410_call_##name parameters \
    { \
        return thr410_own_##name ? thr410_own_##name arguments : thr410_##name arguments; \
    }

THR410_UNLESS_OWN(int, exec, (char *path, char **list), (path, list))
#define exec(...) thr410_call_exec(__VA_ARGS__)

THR410_UNLESS_OWN(void, halt, (void), ())
#define halt(...) thr410_call_halt(__VA_ARGS__)

THR410_UNLESS_OWN(int, readfile, (char *path, char *buf, int len, int at), (path, buf, len, at))
#define readfile(...) thr410_call_readfile(__VA_ARGS__)

THR410_UNLESS_OWN(int, new_pages, (void *base, int len), (base, len))
#define new_pages(...) thr410_call_new_pages(__VA_ARGS__)

THR410_UNLESS_OWN(int, remove_pages, (void *base), (base))
#define remove_pages(...) thr410_call_remove_pages(__VA_ARGS__)

THR410_UNLESS_OWN(int, swexn, (void *esp, swexn_handler_t eip, void *arg, ureg_t *to), (esp, eip, arg, to))
#define swexn(...) thr410_call_swexn(__VA_ARGS__)

#endif

#endif
