/* A program whose malloc takes a lock, and which notices if a hook calls back into it. */
#include "scenario.h"

static pthread_mutex_t heap_lock = PTHREAD_MUTEX_INITIALIZER;
static _Alignas(16) char heap[1 << 20];
static size_t used;
static __thread int in_lock_call;

void *malloc(size_t size) {
    CHECK(!in_lock_call++);
    LOCK(&heap_lock);
    void *block = heap + used;
    used += (size + 31) / 16 * 16;
    CHECK(used <= sizeof heap);
    UNLOCK(&heap_lock);
    in_lock_call--;
    return block;
}

void *calloc(size_t count, size_t size) { return malloc(count * size); }
void free(void *block) { CHECK(!in_lock_call); }

void *realloc(void *old, size_t size) {
    void *block = malloc(size);
    return old ? memmove(block, old, size) : block;
}

static void invert_without_malloc(void) {
    in_lock_call++;
    a_then_b(), b_then_a();
    in_lock_call--;
}

SCENARIO(hooks_never_call_malloc) { apart(invert_without_malloc); }
