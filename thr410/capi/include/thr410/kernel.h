/* The course's calls for processes, files, memory and faults.
 *
 * Programs often have their own uses for names such as wait and halt, so <syscall.h> includes this file
 * and takes the short names only if THR410_SHORT_NAMES is defined. Otherwise it leaves them to the
 * linker: the static library has each as a weak symbol, which a program's own definition replaces. */

#ifndef THR410_KERNEL_H
#define THR410_KERNEL_H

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

#endif
