/* Bugs that happen more than once, and bugs that look alike. */
#include "scenario.h"

#define APART __attribute__((noinline))

APART static pthread_mutex_t *new_lock(void) {
    pthread_mutex_t *lock = malloc(sizeof *lock);
    OK(pthread_mutex_init(lock, NULL)); /* makes a lock */
    return lock;
}

APART static void take(pthread_mutex_t *lock) { LOCK(lock); }

APART static void deposit(pthread_mutex_t *bank, pthread_mutex_t *account) {
    take(bank);
    take(account);
    UNLOCK(account); UNLOCK(bank);
}

APART static void audit(pthread_mutex_t *bank, pthread_mutex_t *account) {
    take(account);
    take(bank);
    UNLOCK(bank); UNLOCK(account);
}

APART static void use_a_new_bank(void) {
    pthread_mutex_t *bank = new_lock(), *account = new_lock();
    deposit(bank, account);
    audit(bank, account);
}

SCENARIO(one_bug_from_three_callers) {
    use_a_new_bank();
    use_a_new_bank();
    apart(use_a_new_bank);
}

pthread_mutex_t accounts[4];

SCENARIO(one_bug_all_over_an_array) {
    for (int i = 0; i < 4; i++) nest(&accounts[i], &accounts[i ^ 1]);
}

SCENARIO(two_bugs_behind_one_helper) {
    pthread_mutex_t *w = new_lock(), *x = new_lock(), *y = new_lock(), *z = new_lock();
    nest(w, x);
    nest(x, w);
    if (!arguments[0]) return;
    nest(y, z);
    nest(z, y);
}

#ifdef EDITED
#line 500
#endif
SCENARIO(a_bug_that_edits_move) {
    nest(&a, &b);
    nest(&b, &a);
}
