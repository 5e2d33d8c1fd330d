/* GLib's own locks. */
#include "stages.h"

#include <gio/gio.h>

static GMutex one, other;
static GRecMutex recursive;
static GCond condvar;

static void nest_mutexes(GMutex *outer, GMutex *inner) {
    g_mutex_lock(outer), g_mutex_lock(inner);
    g_mutex_unlock(inner), g_mutex_unlock(outer);
}

static void pass_one(void) { g_mutex_lock(&one), g_mutex_unlock(&one); }

SCENARIO(opposite_orders) { nest_mutexes(&one, &other), nest_mutexes(&other, &one); }

SCENARIO(a_recursive_mutex) {
    g_rec_mutex_lock(&recursive), pass_one(), g_rec_mutex_unlock(&recursive);
    g_mutex_lock(&one), g_rec_mutex_lock(&recursive), g_rec_mutex_unlock(&recursive), g_mutex_unlock(&one);
}

SCENARIO(a_wait_with_the_outer_mutex) {
    g_mutex_lock(&one), g_mutex_lock(&other);
    CHECK(!g_cond_wait_until(&condvar, &one, 0));
    g_mutex_unlock(&other), g_mutex_unlock(&one);
}

SCENARIO(a_zeroed_mutex_is_new) {
    nest_mutexes(&one, &other);
    memset(&other, 0, sizeof other);
    nest_mutexes(&other, &one);
}

SCENARIO(a_relock) { keep_awake(), nest_mutexes(&one, &one); }

static void *initialise(void *result) { return reach(1), pass_one(), result; }

static void use_once(void) {
    static GOnce once = G_ONCE_INIT;
    CHECK(g_once(&once, initialise, &one) == &one);
}

static void use_word(void) {
    static gsize word;
    if (g_once_init_enter(&word)) g_once_init_leave(&word, (gsize)initialise(&one));
}

SCENARIO(a_once_waits_for_a_user) { keep_awake(), g_mutex_lock(&one), start(use_once), await(1), use_once(); }
static gsize delegated;
static void finish_later(void) { usleep(100000), g_once_init_leave(&delegated, 1); }

SCENARIO(another_thread_finishes_a_word) {
    CHECK(g_once_init_enter(&delegated));
    start(finish_later);
    CHECK(!g_once_init_enter(&delegated));
}

SCENARIO(a_word_waits_for_a_user) { g_mutex_lock(&one), start(use_word), await(1), use_word(); }

static int pending = 200;

static void count_reply(GObject *file, GAsyncResult *result, void *unused) {
    g_object_unref(g_file_query_info_finish(G_FILE(file), result, NULL));
    pending--;
}

SCENARIO(a_main_loop_with_a_pool) {
    use_once(), use_word();
    GFile *root = g_file_new_for_path("/");
    for (int i = pending; i > 0; i--) g_file_query_info_async(root, "standard::*", 0, 0, NULL, count_reply, NULL);
    while (pending) g_main_context_iteration(NULL, TRUE);
}

static void do_nothing(void *job, void *unused) {}

SCENARIO(an_idle_pool) { g_thread_pool_new(do_nothing, NULL, 0, FALSE, NULL), sleep(2); }
