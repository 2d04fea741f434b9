/* Opens the native modules that a program holds. embed.rs appends the modules and the calls. */

#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* Defines a function that goes on at an address, with every register as it was. It is weak, so
   that it gives way to a function of the program's own. */
#define JUMP(name, index)                                                                         \
    __asm__(".pushsection .text\n.weak " name "\n.type " name ", @function\n" name ":\n"          \
            "jmp *kl1c_addresses + 8 * " #index "(%rip)\n.popsection")

static void give_up(const char *name, const char *why) {
    fprintf(stderr, "error: cannot load the C code of `%s`: %s\n", name, why);
    exit(1);
}

static void *open_module(const char *name, const char *bytes, size_t size) {
    /* The system knows a shared object by its path, so the descriptor stays open to keep the path
       unique. It must not take the place of a standard stream that is closed. */
    int first = memfd_create("kl1c module", MFD_CLOEXEC);
    int file = first < 0 ? -1 : fcntl(first, F_DUPFD_CLOEXEC, 3);
    if (file < 0) give_up(name, strerror(errno));
    close(first);
    while (size > 0) {
        ssize_t written = write(file, bytes, size);
        if (written < 0) give_up(name, strerror(errno));
        bytes += written;
        size -= written;
    }
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    /* The flags are those with which kl1c itself opens a module, in native.rs. */
    void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL | (getenv("LD_PRELOAD") ? 0 : RTLD_DEEPBIND));
    if (!module) give_up(name, dlerror());
    return module;
}

static void *find(void *module, const char *symbol) {
    void *address = dlsym(module, symbol);
    if (!address) give_up(symbol, dlerror());
    return address;
}

