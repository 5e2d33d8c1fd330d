/* A library that calls back into the program as it is loaded. */
void on_load(void);

__attribute__((constructor)) static void loaded(void) { on_load(); }
