/* The way to the server. Each thread has a connection, and each open device is another. */
#include "shim.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/stat.h>
#include <sys/un.h>

#define LABEL "dlpc-exec "
#define FIRST_SPARE_DESCRIPTOR 600

static __thread struct {
    int descriptor;
    ino_t inode; /* A program may close what it did not open, and use the number again. */
    pid_t process;
    bool asking;
} own __attribute__((tls_model("initial-exec")));
static pthread_key_t at_thread_exit;

void *next_function(const char *name)
{
    /* An older glibc would give the first version of these, which has another layout. */
    void *found = strncmp(name, "pthread_cond_", 13) ? NULL : dlvsym(RTLD_NEXT, name, "GLIBC_2.3.2");
    return found ? found : dlsym(RTLD_NEXT, name);
}

static int dial(int64_t handle)
{
    struct sockaddr_un server = {AF_UNIX}, label = {AF_UNIX};
    int descriptor = *folder ? syscall(SYS_socket, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0) : -1;
    if (descriptor < 0)
        return -1;
    snprintf(server.sun_path, sizeof server.sun_path, "%.90s/socket", folder);
    int size = offsetof(struct sockaddr_un, sun_path) + 1 + sprintf(label.sun_path + 1, LABEL "%lld", (long long)handle);
    if ((handle && bind(descriptor, (void *)&label, size)) || connect(descriptor, (void *)&server, sizeof server)) {
        close(descriptor);
        return -1;
    }
    return descriptor;
}

static bool still_ours(void)
{
    struct stat status;
    return own.inode && !fstat(own.descriptor, &status) && status.st_ino == own.inode;
}

static void hang_up(void *unused)
{
    if (still_ours())
        close(own.descriptor);
    own.inode = 0;
}

static void make_key(void) { pthread_key_create(&at_thread_exit, hang_up); }

int connection(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct stat status;
    if (own.process == getpid() && still_ours())
        return own.descriptor;
    hang_up(NULL); /* It may be the parent's, from before a fork. */
    int low = dial(0), high = fcntl(low, F_DUPFD_CLOEXEC, FIRST_SPARE_DESCRIPTOR);
    if (high >= 0)
        close(low);
    own.descriptor = high >= 0 ? high : low;
    if (fstat(own.descriptor, &status))
        return -1;
    own.inode = status.st_ino;
    own.process = getpid();
    pthread_once(&once, make_key);
    pthread_setspecific(at_thread_exit, &own);
    return own.descriptor;
}

static bool send_on(int descriptor, struct request request, const void *sent, size_t sent_bytes)
{
    struct iovec parts[] = {{&request, sizeof request}, {(void *)sent, sent_bytes}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
    request.thread = syscall(SYS_gettid);
    while (sendmsg(descriptor, &message, MSG_NOSIGNAL) < 0)
        if (errno != EINTR)
            return false;
    return true;
}

bool tell(struct request request, const void *sent, size_t sent_bytes)
{
    return !own.asking && send_on(connection(), request, sent, sent_bytes);
}

struct reply ask(struct request request, const void *sent, size_t sent_bytes, void *received, size_t room)
{
    int callers_errno = errno;
    struct reply reply = {-ENODEV};
    struct iovec parts[] = {{&reply, sizeof reply}, {received, room}};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
    if (own.asking) /* A signal handler has interrupted the thread's own question. */
        return (struct reply){-EAGAIN};
    own.asking = true;
    for (bool waiting = send_on(connection(), request, sent, sent_bytes); waiting;) {
        ssize_t size = recvmsg(own.descriptor, &message, 0);
        waiting = size < 0 ? errno == EINTR : size > 0 && reply.result == TIME_IS_UP;
        if (size <= 0)
            reply.result = -ENODEV;
    }
    own.asking = false;
    errno = callers_errno;
    return reply;
}

/* A device's number is in its socket's name, so it survives dup, fork and exec. */
int new_handle(int64_t *handle)
{
    static int opened;
    int descriptor;
    do {
        *handle = (int64_t)getpid() << 32 | __sync_add_and_fetch(&opened, 1);
        errno = ENODEV;
    } while ((descriptor = dial(*handle)) < 0 && errno == EADDRINUSE); /* By one from before an exec. */
    return descriptor;
}

int64_t handle_of(int descriptor)
{
    int callers_errno = errno;
    struct sockaddr_un label = {0};
    socklen_t size = sizeof label - 1;
    bool is_socket = !getsockname(descriptor, (void *)&label, &size) && label.sun_family == AF_UNIX;
    errno = callers_errno;
    bool ours = is_socket && !strncmp(label.sun_path + 1, LABEL, strlen(LABEL));
    return ours ? atoll(label.sun_path + 1 + strlen(LABEL)) : 0;
}

/* After vfork the thread's variables are the parent's, so this has a connection of its own. */
void announce_program(const char *path)
{
    int descriptor = dial(0);
    if (descriptor >= 0) {
        send_on(descriptor, (struct request){EXEC}, path, strlen(path));
        close(descriptor);
    }
}

int socket(int domain, int type, int protocol)
{
    uses_network |= domain == AF_INET || domain == AF_INET6;
    return REAL(socket)(domain, type, protocol);
}
