/* A library with its own uses for the names of the course's calls. */

int halt(int code) { return code + 1; }

double wait(double seconds, int times) { return seconds * times; }

int halt_twice(int code) { return halt(halt(code)); }
