/* Preloaded, it kills the process just before its Nth change to a file, in whichever thread. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

static long calls;

static void count(void) {
    if (__atomic_add_fetch(&calls, 1, __ATOMIC_SEQ_CST) == atol(getenv("KILL_AT")))
        kill(getpid(), SIGKILL);
}

#define COUNTED(type, name, parameters, arguments) \
    type name parameters { \
        count(); \
        return ((type(*) parameters)dlsym(RTLD_NEXT, #name))arguments; \
    }

COUNTED(ssize_t, write, (int fd, const void *data, size_t size), (fd, data, size))
COUNTED(ssize_t, pwrite64, (int fd, const void *data, size_t size, off64_t at), (fd, data, size, at))
COUNTED(int, fsync, (int fd), (fd))
COUNTED(int, fdatasync, (int fd), (fd))
COUNTED(int, ftruncate64, (int fd, off64_t size), (fd, size))
COUNTED(int, rename, (const char *from, const char *to), (from, to))
COUNTED(int, unlink, (const char *path), (path))
