/* The Adler-32 checksum of a string. */
long checksum(const char *text) {
    long low = 1, high = 0;
    for (; *text; text++) {
        low = (low + (unsigned char)*text) % 65521;
        high = (high + low) % 65521;
    }
    return high << 16 | low;
}
