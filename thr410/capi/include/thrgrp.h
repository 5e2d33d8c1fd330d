/* Groups of threads, which are joined in the order in which they end. */

#ifndef THR410_THRGRP_H
#define THR410_THRGRP_H

#include "cond.h"

#define thrgrp_init_group thr410_thrgrp_init_group
#define thrgrp_destroy_group thr410_thrgrp_destroy_group
#define thrgrp_create thr410_thrgrp_create

typedef THR410_OPAQUE(4) thrgrp_group_t;

THR410_API int thrgrp_init_group(thrgrp_group_t *group);

/* Aborts if a member is not yet joined, or a thread is waiting to join one. */
THR410_API int thrgrp_destroy_group(thrgrp_group_t *group);

/* Runs func(arg) on a new thread in the group. Returns 0, not the thread's id. */
THR410_API int thrgrp_create(thrgrp_group_t *group, void *(*func)(void *), void *arg);

THR410_API int thr410_thrgrp_join(thrgrp_group_t *group, void *status, size_t status_size);

/* Waits for any member to end, and stores its exit status unless status is null. If the group is
 * empty, it waits for a member that some other thread has yet to create. */
THR410_INLINE int thrgrp_join(thrgrp_group_t *group, void **status)
{
    return thr410_thrgrp_join(group, status, sizeof *status);
}
#define thrgrp_join(group, status) thr410_thrgrp_join((group), (status), THR410_STATUS_SIZE(status))

#endif
