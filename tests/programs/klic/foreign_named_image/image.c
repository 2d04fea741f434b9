long image(long x) { return 2 * x + 2; }
