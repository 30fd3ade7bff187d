/* What the parts of the preloaded library share. The other end of its messages is server.py. */
#define _GNU_SOURCE
#undef _FORTIFY_SOURCE
#undef _FILE_OFFSET_BITS
#undef _TIME_BITS
#include <dlfcn.h>
#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/types.h>
#include <unistd.h>

#define PRIVATE __attribute__((visibility("hidden")))

/* The function that ours stands in front of. */
PRIVATE void *next_function(const char *name);
#define REAL(name) \
    ({ \
        static __typeof__(&name) found; \
        found ? found : (found = next_function(#name)); \
    })

enum { OPEN, READ, WRITE, IOCTL, CLOCK, WAIT, DONE, EXEC };

struct request {
    int64_t kind, thread;
    int64_t handle;      /* Of a device; 0 for none. */
    int64_t first, second;
};

struct reply {
    int64_t result;      /* A negative errno, or what the call returns. */
    int64_t now_ns;      /* Virtual time since the command began. */
};

#define LONGEST_BYTES 70000
#define TIME_IS_UP INT64_MIN /* A result that comes unasked, during a wait. */

PRIVATE extern char folder[];       /* The server's, with its socket and stand-ins for /dev and /sys. */
PRIVATE extern bool uses_network;

PRIVATE int connection(void);
PRIVATE bool tell(struct request request, const void *sent, size_t sent_bytes);
PRIVATE struct reply ask(struct request request, const void *sent, size_t sent_bytes, void *received, size_t room);
PRIVATE int new_handle(int64_t *handle);
PRIVATE int64_t handle_of(int descriptor);
PRIVATE void announce_program(const char *path);
PRIVATE void start_clocks(void);
