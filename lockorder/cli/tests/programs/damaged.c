/* Damages its own unwinding rules in memory, and then locks from under the functions that they
 * describe. A C program has no use for the rules, so it must run as ever. */
#include "scenario.h"

#include <link.h>
#include <stdint.h>

static unsigned char *rules;
static size_t length;

/* The index comes first, and the rules fill the rest of its segment. */
static int find_rules(struct dl_phdr_info *info, size_t size, void *unused) {
    const Elf64_Phdr *end = info->dlpi_phdr + info->dlpi_phnum, *index = info->dlpi_phdr, *load = index;
    while (index < end && index->p_type != PT_GNU_EH_FRAME) index++;
    while (load < end && (load->p_type != PT_LOAD || load->p_vaddr + load->p_memsz <= index->p_vaddr)) load++;
    CHECK(load < end);
    rules = (unsigned char *)(info->dlpi_addr + index->p_vaddr);
    length = load->p_vaddr + load->p_memsz - index->p_vaddr;
    return 1;
}

static void damage(unsigned seed) {
    /* The edges of a byte and of a LEB128 number, and the instructions that define a frame. */
    static const unsigned char telling[] = {0, 0x7f, 0x80, 0xff, 0x06, 0x0c, 0x0d, 0x0e, 0x0f, 0x86};
    size_t lead = (uintptr_t)rules % 4096;
    OK(mprotect(rules - lead, lead + length, PROT_READ | PROT_WRITE));
    for (int count = 1 + rand_r(&seed) % 24; count > 0; count--) {
        int value = rand_r(&seed) % 2 ? telling[rand_r(&seed) % sizeof telling] : rand_r(&seed);
        rules[rand_r(&seed) % length] = value;
    }
}

/* Often enough for the place to turn hot. */
__attribute__((noipa)) static void lock_often(void) {
    for (volatile int i = 0; i < 40; i++) a_then_b();
}

__attribute__((noipa)) static void with_a_large_frame(void) {
    volatile char room[20000];
    room[0] = 0, lock_often(), room[1] = 0;
}

__attribute__((noipa)) static void with_a_frame_pointer(int size) {
    volatile char room[size];
    room[0] = 0, with_a_large_frame(), room[1] = 0;
}

/* Takes the first seed, and the number of them. */
SCENARIO(with_each_seed) {
    dl_iterate_phdr(find_rules, NULL);
    for (int seed = atoi(arguments[0]), left = atoi(arguments[1]); left > 0; seed++, left--) {
        int status;
        pid_t child = fork();
        if (child == 0) damage(seed), with_a_frame_pointer(100), _exit(0);
        CHECK(waitpid(child, &status, 0) == child);
        if (status != 0) dprintf(1, "seed %d: status %d\n", seed, status);
    }
}
