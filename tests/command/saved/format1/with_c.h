#define BASE 40
long step(long);
