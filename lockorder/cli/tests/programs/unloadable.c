/* A library that fails to load, after it has been mapped. No hook may take it for GLib. */
void defined_nowhere(void);

void g_cond_signal(void *condvar) { defined_nowhere(); }
