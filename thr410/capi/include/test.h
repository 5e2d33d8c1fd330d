/* Helpers for the course's tests. */

#ifndef THR410_TEST_H
#define THR410_TEST_H

#include "thr410/base.h"

#define illegal thr410_illegal
#define assuredly_misbehave thr410_misbehave

/* Executes an illegal instruction. */
THR410_API void illegal(void);

/* The same as misbehave in <syscall.h>. */
THR410_API void assuredly_misbehave(int mode);

#endif
