/* The C library has a function of this name too. */
long step(long x) { return x + 1; }
