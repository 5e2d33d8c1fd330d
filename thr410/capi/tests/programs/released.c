/* The released C API, one promise a line. It passes by compiling and linking.
 *
 * A line stands for programs that people have written, so it is never changed or removed. */

#define FUNCTION(result, name, ...) result (*const released_##name)(__VA_ARGS__) = name
#define HOLDS(claim) _Static_assert(claim, #claim)
/* A program built with an earlier header has left only this much room. */
#define FITS(type, bytes) HOLDS(sizeof(type) <= (bytes) && _Alignof(type) <= 8)

#include <mutex.h>
FITS(mutex_t, 48);
FUNCTION(int, mutex_init, mutex_t *);
FUNCTION(int, mutex_destroy, mutex_t *);
FUNCTION(int, mutex_lock, mutex_t *);
FUNCTION(int, mutex_unlock, mutex_t *);

#include <cond.h>
FITS(cond_t, 80);
FUNCTION(int, cond_init, cond_t *);
FUNCTION(int, cond_destroy, cond_t *);
FUNCTION(int, cond_wait, cond_t *, mutex_t *);
FUNCTION(int, cond_signal, cond_t *);
FUNCTION(int, cond_broadcast, cond_t *);

#include <rwlock.h>
FITS(rwlock_t, 128);
FUNCTION(int, rwlock_init, rwlock_t *);
FUNCTION(int, rwlock_destroy, rwlock_t *);
FUNCTION(int, rwlock_lock, rwlock_t *, int);
FUNCTION(int, rwlock_unlock, rwlock_t *);
FUNCTION(int, rwlock_downgrade, rwlock_t *);
HOLDS(RWLOCK_READ == 0 && RWLOCK_WRITE == 1);

#include <sem.h>
FITS(sem_t, 128);
FUNCTION(int, sem_init, sem_t *, int);
FUNCTION(int, sem_destroy, sem_t *);
FUNCTION(int, sem_wait, sem_t *);
FUNCTION(int, sem_signal, sem_t *);

#include <thrgrp.h>
FITS(thrgrp_group_t, 32);
FUNCTION(int, thrgrp_init_group, thrgrp_group_t *);
FUNCTION(int, thrgrp_destroy_group, thrgrp_group_t *);
FUNCTION(int, thrgrp_create, thrgrp_group_t *, void *(*)(void *), void *);
FUNCTION(int, thrgrp_join, thrgrp_group_t *, void **);

#include <thread.h>
FUNCTION(int, thr_init, unsigned);
FUNCTION(int, thr_create, void *(*)(void *), void *);
FUNCTION(void, thr_exit, void *);
FUNCTION(int, thr_getid, void);
FUNCTION(int, thr_yield, int);
FUNCTION(int, thr_join, int, void **);
FUNCTION(void, exit, int);

#include <syscall.h>
FUNCTION(int, gettid, void);
FUNCTION(int, yield, int);
FUNCTION(int, deschedule, int *);
FUNCTION(int, make_runnable, int);
FUNCTION(int, sleep, int);
FUNCTION(unsigned, get_ticks, void);
FUNCTION(void, set_status, int);
FUNCTION(void, vanish, void);
FUNCTION(void, task_vanish, int);
FUNCTION(void, misbehave, int);
FUNCTION(int, print, int, const char *);
FUNCTION(int, readline, int, char *);
FUNCTION(int, set_cursor_pos, int, int);
FUNCTION(int, get_cursor_pos, int *, int *);
FUNCTION(int, set_term_color, int);
HOLDS(PAGE_SIZE == 4096);
HOLDS(FGND_BLACK == 0x0 && FGND_BLUE == 0x1 && FGND_GREEN == 0x2 && FGND_CYAN == 0x3);
HOLDS(FGND_RED == 0x4 && FGND_MAG == 0x5 && FGND_BRWN == 0x6 && FGND_LGRAY == 0x7);
HOLDS(FGND_DGRAY == 0x8 && FGND_BBLUE == 0x9 && FGND_BGRN == 0xA && FGND_BCYAN == 0xB);
HOLDS(FGND_PINK == 0xC && FGND_BMAG == 0xD && FGND_YLLW == 0xE && FGND_WHITE == 0xF);
HOLDS(BGND_BLACK == 0x00 && BGND_BLUE == 0x10 && BGND_GREEN == 0x20 && BGND_CYAN == 0x30);
HOLDS(BGND_RED == 0x40 && BGND_MAG == 0x50 && BGND_BRWN == 0x60 && BGND_LGRAY == 0x70);

#include <simics.h>
FUNCTION(void, sim_update_scoreboard, const char *, int);
FUNCTION(void, sim_puts, const char *);
FUNCTION(void, sim_printf, const char *, ...);
FUNCTION(void, lprintf, const char *, ...);
void released_magic_break(void) { MAGIC_BREAK; }

#include <test.h>
FUNCTION(void, illegal, void);
FUNCTION(void, assuredly_misbehave, int);

#include <stdlib.h>
FUNCTION(void, panic, const char *, ...);
FUNCTION(void *, _malloc, size_t);
FUNCTION(void *, _calloc, size_t, size_t);
FUNCTION(void *, _realloc, void *, size_t);
FUNCTION(void, _free, void *);

int main(void) { return 0; }
