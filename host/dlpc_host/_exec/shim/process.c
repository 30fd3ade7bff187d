/* Sets a process up, and sees that its children are set up too. */
#include "shim.h"

#include <limits.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <spawn.h>
#include <sys/prctl.h>

#define FOLDER "DLPC_EXEC_FOLDER="
#define PRELOAD "LD_PRELOAD="

char folder[PATH_MAX];
bool uses_network;
static char library[PATH_MAX], folder_setting[sizeof FOLDER + PATH_MAX];

/* Whatever gets past this library, a static child for one, is refused every I2C and GPIO ioctl by the kernel. */
static void bar_real_devices(void)
{
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_ioctl, 0, 5),
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, args[1])),
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, 0xFF00),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0x0700, 1, 0),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, 0xB400, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog filter = {sizeof steps / sizeof *steps, steps};
    if (!prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0))
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &filter);
}

__attribute__((constructor)) static void start(void)
{
    int callers_errno = errno;
    const char *given = getenv("DLPC_EXEC_FOLDER");
    Dl_info self;
    if (given && dladdr(start, &self)) {
        snprintf(library, sizeof library, "%s", self.dli_fname);
        snprintf(folder, sizeof folder, "%s", given);
        snprintf(folder_setting, sizeof folder_setting, FOLDER "%s", given);
        start_clocks();
        bar_real_devices();
    }
    errno = callers_errno;
}

static size_t length(char *const *list)
{
    size_t count = 0;
    while (list && list[count])
        count++;
    return count;
}

/* The same settings, with ours put back. `kept` has room for three more. */
static char **with_ours(const char *path, char *const *settings, char **kept, char preload[static 2 * PATH_MAX])
{
    const char *theirs = "";
    size_t count = 0;
    announce_program(path);
    for (size_t at = 0; settings && settings[at]; at++) {
        if (!strncmp(settings[at], PRELOAD, strlen(PRELOAD)))
            theirs = settings[at] + strlen(PRELOAD);
        else if (strncmp(settings[at], FOLDER, strlen(FOLDER)))
            kept[count++] = settings[at];
    }
    snprintf(preload, 2 * PATH_MAX, PRELOAD "%s %s", theirs, strstr(theirs, library) ? "" : library);
    kept[count++] = preload;
    kept[count++] = *folder ? folder_setting : NULL;
    kept[count] = NULL;
    return kept;
}

/* On the stack, since after vfork nothing may be allocated. */
#define WITH_OURS(path, settings) \
    with_ours(path, settings, alloca((length(settings) + 3) * sizeof(char *)), alloca(2 * PATH_MAX))

int execve(const char *path, char *const words[], char *const settings[])
{
    char **kept = WITH_OURS(path, settings);
    return REAL(execve)(path, words, kept);
}

int execvpe(const char *path, char *const words[], char *const settings[])
{
    char **kept = WITH_OURS(path, settings);
    return REAL(execvpe)(path, words, kept);
}

int execv(const char *path, char *const words[]) { return execve(path, words, environ); }

int execvp(const char *path, char *const words[]) { return execvpe(path, words, environ); }

#define SPAWN(name) \
    int name(pid_t *process, const char *path, const posix_spawn_file_actions_t *actions, \
             const posix_spawnattr_t *attributes, char *const words[], char *const settings[]) \
    { \
        char **kept = WITH_OURS(path, settings); \
        return REAL(name)(process, path, actions, attributes, words, kept); \
    }
SPAWN(posix_spawn)
SPAWN(posix_spawnp)
