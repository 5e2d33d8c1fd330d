#include <pthread.h>

pthread_mutex_t accounts = PTHREAD_MUTEX_INITIALIZER, audit = PTHREAD_MUTEX_INITIALIZER;

void *transfer(void *unused) {
    pthread_mutex_lock(&accounts);
    pthread_mutex_lock(&audit);
    pthread_mutex_unlock(&audit);
    pthread_mutex_unlock(&accounts);
    return unused;
}

void review(void) {
    pthread_mutex_lock(&audit);
    pthread_mutex_lock(&accounts);
    pthread_mutex_unlock(&accounts);
    pthread_mutex_unlock(&audit);
}

/* This run never hangs. One in which the two overlapped could. */
int main(void) {
    pthread_t teller;
    pthread_create(&teller, NULL, transfer, NULL);
    pthread_join(teller, NULL);
    review();
}
