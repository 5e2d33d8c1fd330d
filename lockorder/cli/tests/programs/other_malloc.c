/* An allocator in a library, whose blocks no other allocator could free. */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

static _Alignas(16) char heap[1 << 20];
static size_t used;

static void *bump(size_t size) { return heap + __atomic_fetch_add(&used, (size + 31) / 16 * 16, __ATOMIC_RELAXED); }
static void *(*choose_malloc(void))(size_t) { return bump; }
void *malloc(size_t size) __attribute__((ifunc("choose_malloc")));
void *calloc(size_t count, size_t size) { return bump(count * size); }
void *realloc(void *old, size_t size) { return old ? memmove(bump(size), old, size) : bump(size); }

void free(void *block) {
    if (block && (size_t)((char *)block - heap) >= sizeof heap) abort();
}

size_t bytes_used(void) { return used; }
