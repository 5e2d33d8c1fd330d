/* A library that fails to load, after it has been mapped. */
void defined_nowhere(void);

void call(void) { defined_nowhere(); }
