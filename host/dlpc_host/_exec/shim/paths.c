/* Where a program looks for I2C buses and GPIO chips, and what it finds there. */
#include "shim.h"

#include <dirent.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdarg.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>

#define I2C_MAJOR 89
#define STAND_IN "/dev/null" /* A device's status is this one's, which is 1:3. */

enum { NO_DEVICE, I2C_BUS, GPIO_CHIP };

static bool numbered(const char *path, const char *start)
{
    size_t size = strlen(start);
    return !strncmp(path, start, size) && path[size] && !path[size + strspn(path + size, "0123456789")];
}

static int device_at(const char *path)
{
    if (!*folder || !path)
        return NO_DEVICE;
    if (numbered(path, "/dev/i2c-") || numbered(path, "/dev/i2c/"))
        return I2C_BUS;
    return numbered(path, "/dev/gpiochip") ? GPIO_CHIP : NO_DEVICE;
}

/* These are looked up in the server's folder. The last four are not there, so that they lead to no real pin. */
static const char *moved(const char *path, char *room)
{
    static const char *const starts[] = {
        "/sys/class/i2c-dev", "/sys/bus/gpio", "/sys/class/gpio", "/dev/gpiomem", "/dev/mem", "/dev/port", NULL,
    };
    if (device_at(path))
        return STAND_IN;
    if (*folder && path && !fnmatch("/sys/bus/gpio/devices/gpiochip*/dev", path, 0))
        path = "/sys/bus/gpio/devices/gpiochip0/dev";
    for (const char *const *start = starts; *folder && path && *start; start++)
        if (!strncmp(path, *start, strlen(*start)) && snprintf(room, PATH_MAX, "%s%s", folder, path) > 0)
            return room;
    return path;
}
#define MOVED(path) moved(path, (char[PATH_MAX]){0})

static const char *listed(const char *path, char *room)
{
    if (*folder && (!strcmp(path, "/dev") || !strcmp(path, "/dev/")))
        return snprintf(room, PATH_MAX, "%s/dev", folder) > 0 ? room : path;
    return moved(path, room);
}
#define LISTED(path) listed(path, (char[PATH_MAX]){0})

static int open_device(int kind, int flags)
{
    int64_t handle;
    int descriptor = new_handle(&handle);
    int64_t result = descriptor < 0 ? -ENODEV : ask((struct request){OPEN, 0, handle, kind}, NULL, 0, NULL, 0).result;
    if (result < 0) {
        close(descriptor);
        errno = -result;
        return -1;
    }
    fcntl(descriptor, F_SETFD, flags & O_CLOEXEC ? FD_CLOEXEC : 0);
    return descriptor;
}

/* A link or a relative path may lead to a device too, whether a real one is there or not. */
static int device_behind(int base, const char *path, int descriptor)
{
    char target[PATH_MAX] = "";
    struct stat status;
    if (descriptor >= 0 && (fstat(descriptor, &status) || !S_ISCHR(status.st_mode)))
        return NO_DEVICE;
    if (descriptor >= 0 && major(status.st_rdev) == I2C_MAJOR)
        return I2C_BUS;
    if (descriptor < 0)
        return readlinkat(base, path, target, sizeof target - 1) > 0 ? device_at(target) : NO_DEVICE;
    char link[40];
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    return readlink(link, target, sizeof target - 1) > 0 ? device_at(target) : NO_DEVICE;
}

static int open_anything(int base, const char *path, int flags, mode_t mode)
{
    if (device_at(path))
        return open_device(device_at(path), flags);
    int descriptor = REAL(openat)(base, MOVED(path), flags, mode), its_errno = errno;
    int kind = *folder ? device_behind(base, path, descriptor) : NO_DEVICE;
    errno = its_errno;
    if (kind && descriptor >= 0)
        close(descriptor);
    return kind ? open_device(kind, flags) : descriptor;
}

#define OPENER(name, base, more_flags, ...) \
    int name(__VA_ARGS__ const char *path, int flags, ...) \
    { \
        va_list rest; \
        va_start(rest, flags); \
        mode_t mode = flags & O_CREAT || (flags & O_TMPFILE) == O_TMPFILE ? va_arg(rest, int) : 0; \
        va_end(rest); \
        return open_anything(base, path, flags | more_flags, mode); \
    } \
    int __##name##_2(__VA_ARGS__ const char *path, int flags) { return open_anything(base, path, flags | more_flags, 0); }
OPENER(open, AT_FDCWD, 0, )
OPENER(open64, AT_FDCWD, O_LARGEFILE, )
OPENER(openat, base, 0, int base, )
OPENER(openat64, base, O_LARGEFILE, int base, )

/* The C library's own reads and writes pass this library by, so a stream is given ours. */
static ssize_t read_stream(void *cookie, char *data, size_t size) { return read((intptr_t)cookie, data, size); }
static ssize_t write_stream(void *cookie, const char *data, size_t size) { return write((intptr_t)cookie, data, size); }
static int close_stream(void *cookie) { return close((intptr_t)cookie); }

static FILE *open_stream(int kind, const char *mode)
{
    cookie_io_functions_t functions = {read_stream, write_stream, NULL, close_stream};
    intptr_t descriptor = open_device(kind, strchr(mode, 'e') ? O_CLOEXEC : 0);
    FILE *stream = descriptor < 0 ? NULL : fopencookie((void *)descriptor, mode, functions);
    if (stream)
        stream->_fileno = descriptor;
    return stream;
}

#define STREAM_OPENER(name) \
    FILE *name(const char *path, const char *mode) \
    { \
        return device_at(path) ? open_stream(device_at(path), mode) : REAL(name)(MOVED(path), mode); \
    }
STREAM_OPENER(fopen)
STREAM_OPENER(fopen64)

int access(const char *path, int how) { return REAL(access)(MOVED(path), how); }
int euidaccess(const char *path, int how) { return REAL(euidaccess)(MOVED(path), how); }
int eaccess(const char *path, int how) { return REAL(eaccess)(MOVED(path), how); }
int faccessat(int base, const char *path, int how, int flags) { return REAL(faccessat)(base, MOVED(path), how, flags); }

/* Programs that were built before glibc 2.33 call the forms that begin with __. */
#define STATUS(bits) \
    int __xstat##bits(int version, const char *path, struct stat##bits *status) \
    { \
        return fstatat##bits(AT_FDCWD, MOVED(path), status, 0); \
    } \
    int __lxstat##bits(int version, const char *path, struct stat##bits *status) \
    { \
        return fstatat##bits(AT_FDCWD, MOVED(path), status, AT_SYMLINK_NOFOLLOW); \
    }
STATUS()
STATUS(64)
#if __GLIBC_PREREQ(2, 33)
#define NEW_STATUS(bits) \
    int stat##bits(const char *path, struct stat##bits *status) { return __xstat##bits(0, path, status); } \
    int lstat##bits(const char *path, struct stat##bits *status) { return __lxstat##bits(0, path, status); } \
    int fstatat##bits(int base, const char *path, struct stat##bits *status, int flags) \
    { \
        return REAL(fstatat##bits)(base, MOVED(path), status, flags); \
    }
NEW_STATUS()
NEW_STATUS(64)
#endif

int statx(int base, const char *path, int flags, unsigned wanted, struct statx *status)
{
    return REAL(statx)(base, MOVED(path), flags, wanted, status);
}

DIR *opendir(const char *path) { return REAL(opendir)(LISTED(path)); }

#define SCANNER(bits) \
    int scandir##bits(const char *path, struct dirent##bits ***found, int (*keep)(const struct dirent##bits *), \
                      int (*order)(const struct dirent##bits **, const struct dirent##bits **)) \
    { \
        return REAL(scandir##bits)(LISTED(path), found, keep, order); \
    }
SCANNER()
SCANNER(64)

/* libgpiod 2 asks which subsystem the stand-in belongs to. */
char *realpath(const char *path, char *room)
{
    const char *known = device_at(path) ? path : NULL;
    if (*folder && path && !strcmp(path, "/sys/dev/char/1:3/subsystem"))
        known = "/sys/bus/gpio";
    if (known)
        return room ? strcpy(room, known) : strdup(known);
    char *found = canonicalize_file_name(path);
    if (!found || !room)
        return found;
    strcpy(room, found);
    free(found);
    return room;
}

char *__realpath_chk(const char *path, char *room, size_t size) { return realpath(path, room); }
