/* The course's system calls. If a file needs <unistd.h> too, it must include that first. */

#ifndef THR410_SYSCALL_H
#define THR410_SYSCALL_H

#include "thr410/base.h"
#include "thr410/exit.h"

/* Without this flag, a C program can still call these undeclared. See thr410/kernel.h. */
#ifdef THR410_SHORT_NAMES
#include "thr410/kernel.h"
#define fork thr410_fork
#define exec thr410_exec
#ifndef _SYS_WAIT_H
#define wait thr410_wait
#endif
#define halt thr410_halt
#define readfile thr410_readfile
#define new_pages thr410_new_pages
#define remove_pages thr410_remove_pages
#define swexn thr410_swexn
#endif

#define gettid thr410_gettid
#define yield thr410_yield
#define deschedule thr410_deschedule
#define make_runnable thr410_make_runnable
#define sleep thr410_sleep
#define get_ticks thr410_get_ticks
#define set_status thr410_set_status
#define vanish thr410_vanish
#define task_vanish thr410_task_vanish
#define misbehave thr410_misbehave
#define print thr410_print
#define readline thr410_readline
#define set_cursor_pos thr410_set_cursor_pos
#define get_cursor_pos thr410_get_cursor_pos
#define set_term_color thr410_set_term_color

#ifndef PAGE_SIZE
#define PAGE_SIZE 4096
#endif

/* The calling thread's id. */
THR410_API int gettid(void);

/* Yields to a thread, or to anyone if tid is -1. Fails if it is unknown, ended or descheduled. */
THR410_API int yield(int tid);

/* Sleeps until make_runnable, unless *reject is nonzero. The check and the sleep are one step. */
THR410_API int deschedule(int *reject);

/* Wakes a thread that is in deschedule. For any other it fails, and has no later effect. */
THR410_API int make_runnable(int tid);

/* Sleeps for at least this many ticks. There are 100 in a second. */
THR410_API int sleep(int ticks);

/* The number of ticks since the machine started, or under a seed since the program did. */
THR410_API unsigned get_ticks(void);

/* Sets the status that the process will have when its last thread ends. */
THR410_API void set_status(int status);

/* Ends the calling thread. */
THR410_API THR410_NORETURN void vanish(void);

/* Ends every thread at once. */
THR410_API THR410_NORETURN void task_vanish(int status);

/* A positive mode seeds random yields and delays in the library's calls. Any other stops them.
 * Under THR410_SEED it does nothing. */
THR410_API void misbehave(int mode);

/* Writes len bytes to standard output, in one piece. */
THR410_API int print(int len, const char *buf);

/* Reads up to len bytes, stopping after a newline, and returns how many. Adds no terminator. Fails
 * at the end of the input. */
THR410_API int readline(int len, char *buf);

/* Moves the cursor, on a screen of 25 rows and 80 columns that are counted from 0. */
THR410_API int set_cursor_pos(int row, int col);

/* Where set_cursor_pos last put the cursor. Text that has been printed since is not counted. */
THR410_API int get_cursor_pos(int *row, int *col);

/* Sets the colour of later output to a FGND_ colour | a BGND_ colour. */
THR410_API int set_term_color(int color);

#define FGND_BLACK 0x0
#define FGND_BLUE 0x1
#define FGND_GREEN 0x2
#define FGND_CYAN 0x3
#define FGND_RED 0x4
#define FGND_MAG 0x5
#define FGND_BRWN 0x6
#define FGND_LGRAY 0x7
#define FGND_DGRAY 0x8
#define FGND_BBLUE 0x9
#define FGND_BGRN 0xA
#define FGND_BCYAN 0xB
#define FGND_PINK 0xC
#define FGND_BMAG 0xD
#define FGND_YLLW 0xE
#define FGND_WHITE 0xF

#define BGND_BLACK 0x00
#define BGND_BLUE 0x10
#define BGND_GREEN 0x20
#define BGND_CYAN 0x30
#define BGND_RED 0x40
#define BGND_MAG 0x50
#define BGND_BRWN 0x60
#define BGND_LGRAY 0x70

#endif
