/* A library with functions of GLib's names, which leave a mark of their own in the mutex. */
#include <unistd.h>

__attribute__((constructor)) static void announce(void) { write(1, "constructed\n", 12); }

void g_mutex_lock(int *mutex) { *mutex += 10; }
void g_mutex_unlock(int *mutex) { *mutex -= 10; }
int g_mutex_trylock(int *mutex) { return g_mutex_lock(mutex), 1; }
