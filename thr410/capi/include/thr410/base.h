/* What the other headers share.
 *
 * The library exports only names that begin with thr410_, because sem_init, sleep, gettid and exit
 * are taken by the C library. Each header maps the course's names onto those. The static
 * library also has the weak symbols that kernel.h describes.
 *
 * Unless its comment says otherwise, a function that returns an int returns 0, or on error a
 * negated errno.
 */

#ifndef THR410_BASE_H
#define THR410_BASE_H

#include <stddef.h>

#ifdef __cplusplus
#define THR410_API extern "C"
#else
#define THR410_API extern
#endif

#define THR410_NORETURN __attribute__((__noreturn__))
#define THR410_INLINE static __inline__ __attribute__((__unused__))

/* A function that a file may define again for itself. */
#define THR410_REPLACEABLE extern __inline__ __attribute__((__gnu_inline__, __always_inline__))

/* Room for one of the library's objects. Do not copy or move one. */
#define THR410_OPAQUE(words) \
    struct { unsigned char opaque[8 * (words)] __attribute__((__aligned__(8))); }

/* How many bytes a join may store at `status`. The course's programs are 32-bit, and often pass the
 * address of an int. This sees that through a cast only if the int is a variable of its own. */
#ifdef __cplusplus
#define THR410_IS_INT_POINTER(status) 0
#else
#define THR410_IS_INT_POINTER(status) \
    (__extension__ _Generic((status), int *: 1, unsigned *: 1, default: 0))
#endif
#define THR410_STATUS_SIZE(status) \
    (THR410_IS_INT_POINTER(status) || __builtin_object_size((status), 1) == sizeof(int) \
         ? sizeof(int) \
         : sizeof(void *))

#endif
