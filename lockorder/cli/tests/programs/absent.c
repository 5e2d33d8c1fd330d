/* A C program that has neither GLib nor the C++ runtime, and looks for their functions. */
#include "stages.h"

#include <dlfcn.h>
#include <link.h>

#define WEAK __attribute__((weak))
WEAK void g_mutex_lock(void *), g_mutex_unlock(void *), g_cond_wait(void *, void *), g_cond_signal(void *);
WEAK int g_cond_wait_until(void *, void *, long), g_once_init_enter(size_t *), __cxa_guard_acquire(long *);
WEAK void g_once_init_leave(size_t *, size_t), __cxa_guard_release(long *), __cxa_guard_abort(long *);
WEAK void *g_once_impl(void *, void *(*)(void *), void *);

SCENARIO(a_function_is_found_only_once_its_library_is_loaded) {
    CHECK(!dlsym(RTLD_DEFAULT, "g_mutex_lock") && strstr(dlerror(), "g_mutex_lock"));
    CHECK(!dlsym(RTLD_NEXT, "g_once_init_enter_pointer"));
    CHECK(!dlsym(dlopen(NULL, RTLD_NOW), "__cxa_guard_acquire"));
    CHECK(dlsym(dlmopen(LM_ID_NEWLM, "libstdc++.so.6", RTLD_NOW), "__cxa_guard_acquire"));
    CHECK(dlopen("libstdc++.so.6", RTLD_NOW | RTLD_GLOBAL) && dlsym(RTLD_DEFAULT, "__cxa_guard_acquire"));
}

enum { THREADS = 4, ROUNDS = 200 };
static long mutex, condvar, guard, once[2];
static size_t word;
static int count, initialisers;

static void *initialise(void *result) { return usleep(2000), __atomic_fetch_add(&initialisers, 1, __ATOMIC_RELAXED), result; }

static void use_everything(void) {
    if (g_once_init_enter(&word)) g_once_init_leave(&word, (size_t)initialise(&word));
    if (__cxa_guard_acquire(&guard)) initialise(NULL), __cxa_guard_release(&guard);
    CHECK(g_once_impl(once, initialise, &count) == &count && word == (size_t)&word && initialisers == 3);
    for (int round = 0; round < ROUNDS; round++) {
        g_mutex_lock(&mutex);
        int before = count;
        if (round % 50 == 0) usleep(500);
        count = before + 1, g_cond_signal(&condvar), g_mutex_unlock(&mutex);
    }
}

SCENARIO(weak_references_lead_to_functions_that_work) {
    CHECK(__cxa_guard_acquire(&guard));
    __cxa_guard_abort(&guard);
    pthread_t threads[THREADS];
    g_mutex_lock(&mutex);
    for (int i = 0; i < THREADS; i++) threads[i] = start(use_everything);
    struct timespec limit = after(CLOCK_MONOTONIC, 120);
    g_cond_wait(&condvar, &mutex);
    while (count < THREADS * ROUNDS) CHECK(g_cond_wait_until(&condvar, &mutex, limit.tv_sec * 1000000));
    CHECK(!g_cond_wait_until(&condvar, &mutex, 0));
    g_mutex_unlock(&mutex);
    for (int i = 0; i < THREADS; i++) join(threads[i]);
}

/* Takes `own_glib.c`. */
SCENARIO(a_library_that_serves_a_hook_takes_over_and_stays) {
    g_mutex_lock(&mutex), g_mutex_unlock(&mutex);
    void *library = dlopen(arguments[0], RTLD_NOW);
    CHECK(library);
    g_mutex_lock(&mutex);
    CHECK((int)mutex == 10 && !dlclose(library));
    g_mutex_unlock(&mutex);
    CHECK((int)mutex == 0);
}

static void load_and_unload(void) {
    for (int round = 0; round < 300; round++) {
        void *library = dlopen(arguments[0], RTLD_NOW);
        CHECK(library);
        ((void (*)(void *, void *))dlsym(library, "plugin_nest"))(&a, &b);
        OK(dlclose(library));
        reach(1);
    }
    reach(2);
}

/* Takes `plugin.c`. Each call of a function that is absent searches the whole list of libraries. */
SCENARIO(hooks_search_and_unwind_while_libraries_come_and_go) {
    pthread_t loaders[] = {start(load_and_unload), start(load_and_unload)};
    for (await(1); __atomic_load_n(&stage, __ATOMIC_ACQUIRE) < 2;) g_cond_signal(&condvar);
    join(loaders[0]), join(loaders[1]);
}

static void fail_to_load(void) {
    for (int round = 0; round < 3000; round++) CHECK(!dlopen(arguments[0], RTLD_NOW));
    reach(1);
}

/* Takes `unloadable.c`. */
SCENARIO(hooks_search_while_loads_fail) {
    g_cond_signal(&condvar);
    pthread_t loader = start(fail_to_load);
    while (!__atomic_load_n(&stage, __ATOMIC_ACQUIRE)) g_cond_signal(&condvar);
    join(loader);
}

static int pass_a(struct dl_phdr_info *info, size_t size, void *unused) { return reach(1), pass(&a), 1; }
static void walk(void) { dl_iterate_phdr(pass_a, NULL); }

SCENARIO(a_stand_in_does_not_wait_for_a_walk) {
    g_cond_signal(&condvar);
    OK(dlclose(dlopen("libm.so.6", RTLD_NOW)));
    LOCK(&a);
    pthread_t walker = start(walk);
    await(1);
    g_cond_signal(&condvar);
    UNLOCK(&a);
    join(walker);
}

/* These two are linked with the C++ runtime, and export their symbols. */

int g_mutex_lock_count;

SCENARIO(a_name_that_starts_like_a_hook_is_found) { CHECK(dlsym(RTLD_DEFAULT, "g_mutex_lock_count") == &g_mutex_lock_count); }

SCENARIO(a_first_static_does_not_wait_for_a_walk) {
    OK(dlclose(dlopen("libm.so.6", RTLD_NOW)));
    LOCK(&a);
    pthread_t walker = start(walk);
    await(1);
    if (__cxa_guard_acquire(&guard)) __cxa_guard_release(&guard);
    UNLOCK(&a);
    join(walker);
}
