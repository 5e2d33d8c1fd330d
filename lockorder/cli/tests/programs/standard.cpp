// The C++ standard library's locks.
#include "scenario.h"

#include <condition_variable>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <thread>

namespace bank {
std::mutex accounts, audit;
std::shared_mutex rates;

struct Log {};

__attribute__((noinline)) void operator<<(Log &, bool detailed) {
    std::lock_guard outer(accounts); // holds accounts
    if (detailed) {
        std::unique_lock inner(audit); // wants audit
    }
}

__attribute__((noinline)) void review() {
    std::scoped_lock outer(audit); // holds audit
    std::lock_guard inner(accounts); // wants accounts
}
} // namespace bank

using namespace bank;

SCENARIO(std_mutex) {
    Log log;
    std::thread([&] {
        pthread_setname_np(pthread_self(), "</script><b>");
        // By the time that the order is made, the outer call is hot.
        for (int i = 0; i <= 1000; i++) log << (i == 1000);
    }).join();
    review();
}

// Unoptimised, both calls reach the hook from one address, at one depth, with one lock.
static void hold_from_two_places(bool first, bool nested) {
    if (first) {
        std::lock_guard outer(accounts);
        return;
    }
    std::lock_guard outer(accounts); // holds the second time
    if (nested) std::lock_guard inner(audit);
}

SCENARIO(hot_callers_of_one_wrapper) {
    for (int i = 0; i < 200; i++) hold_from_two_places(i % 2 == 0, i == 199);
    review();
}

SCENARIO(std_scoped_lock_avoids_deadlock) {
    { std::scoped_lock both(accounts, audit); }
    { std::scoped_lock both(audit, accounts); }
}

SCENARIO(std_shared_mutex) {
    { std::shared_lock outer(rates); std::lock_guard inner(audit); }
    { std::lock_guard outer(audit); std::unique_lock inner(rates); }
}

SCENARIO(std_shared_mutex_with_readers_only) {
    { std::shared_lock outer(rates); std::lock_guard inner(audit); }
    { std::lock_guard outer(audit); std::shared_lock inner(rates); }
}

template <class Lock> void reuse_an_address() {
    alignas(Lock) char place[sizeof(Lock)];
    Lock *lock = new (place) Lock;
    { std::lock_guard outer(*lock); std::lock_guard inner(audit); }
    std::destroy_at(lock);
    lock = new (place) Lock;
    { std::lock_guard outer(audit); std::lock_guard inner(*lock); }
}

SCENARIO(std_locks_that_are_never_destroyed) {
    reuse_an_address<std::mutex>();
    reuse_an_address<std::recursive_mutex>();
    reuse_an_address<std::shared_mutex>();
}

SCENARIO(std_condition_variable) {
    std::condition_variable condvar;
    std::unique_lock outer(accounts), inner(audit);
    condvar.wait_for(outer, std::chrono::milliseconds(1));
}

SCENARIO(std_thread_local_destructor) {
    struct Reviewer { ~Reviewer() { review(); } };
    std::thread([] {
        thread_local Reviewer reviewer;
        Log log;
        log << true;
    }).join();
}

static void wait_until_cancelled() {
    pthread_cond_t condvar = PTHREAD_COND_INITIALIZER;
    std::lock_guard held(accounts);
    for (;;) pthread_cond_wait(&condvar, accounts.native_handle());
}

SCENARIO(cancellation_runs_destructors) {
    pthread_t waiter = start(wait_until_cancelled);
    OK(pthread_cancel(waiter));
    join(waiter);
    CHECK(accounts.try_lock());
    accounts.unlock();
}
