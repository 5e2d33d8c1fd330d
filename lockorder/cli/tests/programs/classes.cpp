// A std::mutex has no call that makes it, so its class comes from the object's allocation.
#include "scenario.h"

#include <memory>
#include <mutex>
#include <new>

struct Account { long balance; std::mutex lock; };
struct Ledger { long total; std::mutex lock; };
struct Bank { std::mutex doors, vault; };

template <class T> __attribute__((noipa)) static T *make() { return new T(); }

static void nest(std::mutex &outer, std::mutex &inner) { nest(outer.native_handle(), inner.native_handle()); }

SCENARIO(two_types_in_opposite_orders) {
    nest(make<Account>()->lock, make<Ledger>()->lock);
    nest(make<Ledger>()->lock, make<Account>()->lock);
}

SCENARIO(two_members_in_opposite_orders) {
    Bank *one = make<Bank>(), *other = make<Bank>();
    nest(one->doors, one->vault), nest(other->vault, other->doors);
}

SCENARIO(one_type_within_itself) {
    Account *one = make<Account>(), *other = make<Account>();
    nest(one->lock, other->lock), nest(other->lock, make<Account>()->lock);
}

SCENARIO(a_block_that_is_used_again_has_no_class) {
    nest(make<Account>()->lock, make<Ledger>()->lock);
    Account *volatile old = make<Account>();
    delete old;
    void *block;
    OK(posix_memalign(&block, 16, sizeof(Account)));
    CHECK(block == old);
    nest(make<Ledger>()->lock, (new (block) Account())->lock);
}

// The last round comes from places that have turned hot.
SCENARIO(locks_in_objects) {
    for (int left = atoi(arguments[0]); left >= 0; left--) {
        std::unique_ptr<Ledger> ledger(new Ledger()); // makes a ledger
        auto account = std::make_shared<Account>(); // makes an account
        nest(ledger->lock, account->lock);
        if (left == 0) nest(account->lock, ledger->lock);
    }
}
