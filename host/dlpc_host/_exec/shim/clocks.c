/* Clocks, sleeps and waits with a time-out, all on virtual time.
 *
 * A thread that waits tells the server until when, and then really waits, in short slices. So the kernel knows
 * whether it could run, and the server moves time on only when no thread can.
 */
#include "shim.h"

#include <poll.h>
#include <pthread.h>
#include <semaphore.h>
#include <sys/epoll.h>
#include <sys/select.h>
#include <sys/time.h>
#include <time.h>

#define NS_PER_S 1000000000LL
#define NS_PER_MS 1000000LL
#define SLICE_NS 500000
#define LONGEST_S (100LL * 365 * 86400)

enum { SLEEPING, WAITING, WAITING_IN_REAL_TIME };

static int64_t wall_start_ns, steady_start_ns, latest_ns;
static unsigned signals[64]; /* How often condition variables have been signalled, by address. */

static int64_t in_ns(const struct timespec *time)
{
    return (time->tv_sec < LONGEST_S ? time->tv_sec : LONGEST_S) * NS_PER_S + time->tv_nsec;
}

static struct timespec from_ns(int64_t time_ns) { return (struct timespec){time_ns / NS_PER_S, time_ns % NS_PER_S}; }

static bool valid(const struct timespec *time) { return time && time->tv_sec >= 0 && time->tv_nsec >= 0 && time->tv_nsec < NS_PER_S; }

void start_clocks(void)
{
    int64_t starts_ns[2];
    if (ask((struct request){CLOCK}, NULL, 0, starts_ns, sizeof starts_ns).result >= 0)
        wall_start_ns = starts_ns[0], steady_start_ns = starts_ns[1];
}

/* What a clock read when the command began; 0 for those that count the processor's time. */
static int64_t start_ns(clockid_t clock)
{
    if (clock == CLOCK_REALTIME || clock == CLOCK_REALTIME_COARSE || clock == CLOCK_TAI)
        return wall_start_ns;
    bool steady = clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_RAW || clock == CLOCK_MONOTONIC_COARSE;
    return steady || clock == CLOCK_BOOTTIME ? steady_start_ns : 0;
}

/* Reading takes time, up to `longest_ns` for a program that spins. */
static int64_t now_ns(int64_t longest_ns)
{
    struct reply reply = ask((struct request){CLOCK, 0, 0, longest_ns}, NULL, 0, NULL, 0);
    if (reply.result == -ENODEV) /* The server has gone, and time must not stand still. */
        wall_start_ns = steady_start_ns = 0;
    return reply.result < 0 ? latest_ns : (latest_ns = reply.now_ns);
}

static int read_clock(clockid_t clock, struct timespec *time, int64_t longest_ns)
{
    int64_t since_ns = start_ns(clock) ? now_ns(longest_ns) : 0;
    *time = from_ns(start_ns(clock) + since_ns);
    return start_ns(clock) ? 0 : REAL(clock_gettime)(clock, time);
}

int clock_gettime(clockid_t clock, struct timespec *time) { return read_clock(clock, time, NS_PER_MS); }

int timespec_get(struct timespec *time, int base) { return clock_gettime(CLOCK_REALTIME, time) ? 0 : base; }

int gettimeofday(struct timeval *restrict time, void *restrict zone)
{
    struct timespec now;
    int failed = clock_gettime(CLOCK_REALTIME, &now);
    *time = (struct timeval){now.tv_sec, now.tv_nsec / 1000};
    return failed;
}

time_t time(time_t *copy)
{
    struct timespec now;
    read_clock(CLOCK_REALTIME, &now, 10 * NS_PER_MS);
    return copy ? *copy = now.tv_sec : now.tv_sec;
}

/* A wait's three steps. `begin` is false if it has to be a real one. */

static bool begin(int64_t until_ns, int how)
{
    how += how == WAITING && uses_network; /* An answer from another machine takes real time. */
    return steady_start_ns && tell((struct request){WAIT, 0, 0, until_ns, how}, NULL, 0);
}

static bool time_is_up(void)
{
    struct reply reply;
    int callers_errno = errno;
    bool up = recv(connection(), &reply, sizeof reply, MSG_DONTWAIT) >= 0 || errno != EAGAIN;
    errno = callers_errno;
    return up;
}

static int64_t end(void) { return ask((struct request){DONE}, NULL, 0, NULL, 0).now_ns; }

static int64_t after(const struct timespec *duration) { return now_ns(0) + in_ns(duration); }

int clock_nanosleep(clockid_t clock, int flags, const struct timespec *time, struct timespec *left)
{
    if (!valid(time) || !start_ns(clock))
        return REAL(clock_nanosleep)(clock, flags, time, left);
    int64_t until_ns = flags & TIMER_ABSTIME ? in_ns(time) - start_ns(clock) : after(time);
    if (!begin(until_ns, SLEEPING))
        return REAL(clock_nanosleep)(clock, flags, time, left);
    REAL(poll)(&(struct pollfd){connection(), POLLIN}, 1, -1);
    int64_t left_ns = until_ns - end();
    if (left && left_ns > 0 && !(flags & TIMER_ABSTIME))
        *left = from_ns(left_ns);
    return left_ns > 0 ? EINTR : 0;
}

int nanosleep(const struct timespec *duration, struct timespec *left)
{
    int error = clock_nanosleep(CLOCK_MONOTONIC, 0, duration, left);
    return error ? (errno = error, -1) : 0;
}

int usleep(useconds_t duration_us) { return nanosleep((struct timespec[]){from_ns(1000LL * duration_us)}, NULL); }

unsigned sleep(unsigned duration_s)
{
    struct timespec left = {duration_s};
    return nanosleep(&left, &left) ? left.tv_sec + 1 : 0;
}

/* Repeats `attempt`, which waits for `slice`, until it gives anything but `nothing`, or the time is up. */
#define IN_SLICES(attempt, nothing) \
    ({ \
        int result; \
        struct timespec slice = {0}; \
        while ((result = (attempt)) == (nothing) && !time_is_up()) \
            slice.tv_nsec = SLICE_NS; \
        end(); \
        result; \
    })

static bool begin_for(const struct timespec *duration)
{
    return valid(duration) && in_ns(duration) && steady_start_ns && begin(after(duration), WAITING);
}

static bool begin_for_ms(int duration_ms) { return begin_for((struct timespec[]){from_ns(duration_ms * NS_PER_MS)}); }

int ppoll(struct pollfd *files, nfds_t count, const struct timespec *duration, const sigset_t *mask)
{
    return begin_for(duration) ? IN_SLICES(REAL(ppoll)(files, count, &slice, mask), 0) : REAL(ppoll)(files, count, duration, mask);
}

int poll(struct pollfd *files, nfds_t count, int duration_ms)
{
    return ppoll(files, count, duration_ms < 0 ? NULL : (struct timespec[]){from_ns(duration_ms * NS_PER_MS)}, NULL);
}

int __poll_chk(struct pollfd *files, nfds_t count, int duration_ms, size_t room) { return poll(files, count, duration_ms); }

int __ppoll_chk(struct pollfd *files, nfds_t count, const struct timespec *duration, const sigset_t *mask, size_t room)
{
    return ppoll(files, count, duration, mask);
}

int epoll_pwait(int set, struct epoll_event *events, int room, int duration_ms, const sigset_t *mask)
{
    if (!begin_for_ms(duration_ms))
        return REAL(epoll_pwait)(set, events, room, duration_ms, mask);
    return IN_SLICES(REAL(epoll_pwait)(set, events, room, slice.tv_nsec > 0, mask), 0);
}

int epoll_wait(int set, struct epoll_event *events, int room, int duration_ms) { return epoll_pwait(set, events, room, duration_ms, NULL); }

/* An attempt that finds nothing empties the sets, so each starts from copies. */
static int select_once(int count, fd_set *sets[3], const fd_set asked[3], struct timespec *slice, const sigset_t *mask)
{
    for (int each = 0; each < 3; each++)
        if (sets[each])
            memcpy(sets[each], &asked[each], (count + 7) / 8);
    return REAL(pselect)(count, sets[0], sets[1], sets[2], slice, mask);
}

int pselect(int count, fd_set *reads, fd_set *writes, fd_set *errors, const struct timespec *duration, const sigset_t *mask)
{
    fd_set *sets[] = {reads, writes, errors}, asked[3];
    if (count < 0 || count > FD_SETSIZE || !begin_for(duration))
        return REAL(pselect)(count, reads, writes, errors, duration, mask);
    for (int each = 0; each < 3; each++)
        if (sets[each])
            memcpy(&asked[each], sets[each], (count + 7) / 8);
    return IN_SLICES(select_once(count, sets, asked, &slice, mask), 0);
}

int select(int count, fd_set *reads, fd_set *writes, fd_set *errors, struct timeval *duration)
{
    if (!duration || !timerisset(duration) || !steady_start_ns)
        return REAL(select)(count, reads, writes, errors, duration);
    struct timespec asked = from_ns(duration->tv_sec * NS_PER_S + duration->tv_usec * 1000LL);
    int64_t until_ns = after(&asked);
    int result = pselect(count, reads, writes, errors, &asked, NULL);
    int64_t left_ns = until_ns - now_ns(0);
    struct timespec left = from_ns(left_ns > 0 ? left_ns : 0);
    *duration = (struct timeval){left.tv_sec, left.tv_nsec / 1000};
    return result;
}

static bool begin_until(clockid_t clock, const struct timespec *time)
{
    return valid(time) && start_ns(clock) && begin(in_ns(time) - start_ns(clock), WAITING);
}

static struct timespec *really_after(struct timespec *slice, struct timespec *room)
{
    REAL(clock_gettime)(CLOCK_MONOTONIC, room);
    *room = from_ns(in_ns(room) + in_ns(slice));
    return room;
}
#define SLICE_END CLOCK_MONOTONIC, really_after(&slice, &(struct timespec){0})

int sem_clockwait(sem_t *semaphore, clockid_t clock, const struct timespec *time)
{
    if (!begin_until(clock, time))
        return REAL(sem_clockwait)(semaphore, clock, time);
    int error = IN_SLICES(REAL(sem_clockwait)(semaphore, SLICE_END) ? errno : 0, ETIMEDOUT);
    return error ? (errno = error, -1) : 0;
}

int sem_timedwait(sem_t *semaphore, const struct timespec *time) { return sem_clockwait(semaphore, CLOCK_REALTIME, time); }

int pthread_mutex_clocklock(pthread_mutex_t *mutex, clockid_t clock, const struct timespec *time)
{
    if (!begin_until(clock, time))
        return REAL(pthread_mutex_clocklock)(mutex, clock, time);
    return IN_SLICES(REAL(pthread_mutex_clocklock)(mutex, SLICE_END), ETIMEDOUT);
}

int pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *time) { return pthread_mutex_clocklock(mutex, CLOCK_REALTIME, time); }

/* A signal that comes between two slices would be lost, so signals are counted. */

static unsigned *signals_of(pthread_cond_t *condition) { return &signals[(uintptr_t)condition / 16 % 61]; }

int pthread_cond_signal(pthread_cond_t *condition)
{
    __sync_add_and_fetch(signals_of(condition), 1);
    return REAL(pthread_cond_signal)(condition);
}

int pthread_cond_broadcast(pthread_cond_t *condition)
{
    __sync_add_and_fetch(signals_of(condition), 1);
    return REAL(pthread_cond_broadcast)(condition);
}

int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t clock, const struct timespec *time)
{
    volatile unsigned *count = signals_of(condition), before = *count;
    if (!begin_until(clock, time))
        return REAL(pthread_cond_clockwait)(condition, mutex, clock, time);
    return IN_SLICES(REAL(pthread_cond_clockwait)(condition, mutex, SLICE_END) && *count == before ? ETIMEDOUT : 0, ETIMEDOUT);
}

/* A condition variable keeps its clock to itself, but the two are decades apart. */
int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex, const struct timespec *time)
{
    if (!steady_start_ns || !valid(time))
        return REAL(pthread_cond_timedwait)(condition, mutex, time);
    bool wall = in_ns(time) > (wall_start_ns + steady_start_ns) / 2;
    return pthread_cond_clockwait(condition, mutex, wall ? CLOCK_REALTIME : CLOCK_MONOTONIC, time);
}
