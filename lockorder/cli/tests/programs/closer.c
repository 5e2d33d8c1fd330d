/* A library that unloads another as the process exits. */
#include <dlfcn.h>

static void *maths;

__attribute__((constructor)) static void load(void) { maths = dlopen("libm.so.6", RTLD_NOW); }
__attribute__((destructor)) static void unload(void) { dlclose(maths); }
