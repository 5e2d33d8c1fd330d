/* What a handler that was registered with swexn learns about a fault. */

#ifndef THR410_UREG_H
#define THR410_UREG_H

/* The causes are the processor's own numbers for its exceptions. */
#define SWEXN_CAUSE_DIVIDE 0
#define SWEXN_CAUSE_DEBUG 1
#define SWEXN_CAUSE_BREAKPOINT 3
#define SWEXN_CAUSE_OVERFLOW 4
#define SWEXN_CAUSE_BOUNDCHECK 5
#define SWEXN_CAUSE_OPCODE 6
#define SWEXN_CAUSE_NOFPU 7
#define SWEXN_CAUSE_SEGFAULT 11
#define SWEXN_CAUSE_STACKFAULT 12
#define SWEXN_CAUSE_PROTFAULT 13
#define SWEXN_CAUSE_PAGEFAULT 14
#define SWEXN_CAUSE_FPUFAULT 16
#define SWEXN_CAUSE_ALIGNFAULT 17
#define SWEXN_CAUSE_SIMDFAULT 19

/* The names are the course's, but eax is the whole of rax, and so on, so that an address fits. The
 * registers that are not here keep their values when a handler resumes the thread. */
typedef struct ureg_t {
    unsigned cause, error_code;
    unsigned long cr2; /* The address that was used, after a page fault. Otherwise 0. */
    unsigned long edi, esi, ebp, ebx, edx, ecx, eax, eip, esp;
    unsigned eflags, zero;
    unsigned cs, gs, fs, ss, ds, es;
} ureg_t;

#endif
