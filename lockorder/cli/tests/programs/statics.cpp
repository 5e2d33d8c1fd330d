// C++'s values that are initialised once.
#include "stages.h"

#include <future>
#include <mutex>
#include <thread>

static bool waits_for_a_user;

static int relock_a() {
    UNLOCK(&a);
    reach(1);
    if (waits_for_a_user) await(2);
    LOCK(&a);
    return 1;
}

static int table() {
    static int value = relock_a();
    return value;
}

static void use_table_under_a() { LOCK(&a); table(); UNLOCK(&a); }

SCENARIO(an_initialiser_retakes_its_callers_lock) { use_table_under_a(); }

SCENARIO(an_initialiser_waits_for_a_user) {
    waits_for_a_user = true;
    keep_awake(), start(use_table_under_a), await(1);
    LOCK(&a); reach(2), table();
}

static int attempts;

static int fail_twice() {
    if (++attempts <= 2) throw attempts;
    return attempts;
}

template <class Use> static void until_it_works(Use use) {
    for (int attempt = 1; attempt <= 2; attempt++) {
        try {
            use();
            CHECK(false);
        } catch (int thrown) {
            CHECK(thrown == attempt);
        }
        // With the value still held, these would close a cycle.
        pass(&a);
    }
    LOCK(&a); use(); UNLOCK(&a);
    CHECK(attempts == 3);
}

SCENARIO(a_static_whose_initialiser_throws) {
    until_it_works([] { static int value = fail_twice(); (void)value; });
}

SCENARIO(a_call_once_that_throws) {
    static std::once_flag outer, inner;
    until_it_works([] { std::call_once(outer, [] { std::call_once(inner, fail_twice); }); });
}

static std::once_flag *flag;
static void use_flag_under_a() { await(1); LOCK(&a); std::call_once(*flag, [] {}); UNLOCK(&a); }

SCENARIO(a_new_flag_at_an_old_address) {
    pthread_t user = start(use_flag_under_a);
    flag = new std::once_flag;
    std::call_once(*flag, [] { pass(&a); });
    new (flag) std::once_flag;
    reach(1), join(user);
}

SCENARIO(a_future_whose_maker_needs_the_waiters_lock) {
    LOCK(&a);
    std::promise<void> promise;
    std::thread maker([&] { pass(&a), promise.set_value(); });
    promise.get_future().wait();
}
