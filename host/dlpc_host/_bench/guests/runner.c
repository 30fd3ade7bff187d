/* Runs one boot of a user's library, in a process of its own, and is the other end of library.py.
 *
 * Each answer from the board says how its pins and rails stand, and until when that holds. Until then,
 * reads and delays are served here, so a busy loop costs no more than its own instructions.
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <execinfo.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/time.h>
#include <unistd.h>

#include "../../include/dlpc.h"

enum operation { WAIT, WRITE_PIN, SWITCH_RAILS, TRANSFER, SPI, NO_PIN, NO_RAIL, RETURNED, NO_LIBRARY, CRASHED };
enum { MOST_PINS = 64, MOST_RAILS = 8, MOST_BYTES = 512, FRAME_BYTES = 64, PLACES = 1 << 16, MOST_NEW = 1024 };
enum { PS_PER_US = 1000000, SPIN_LIMIT_US = 250000 };

struct request {
    int64_t now_ps;
    uint32_t operation, argument, count, new_places;
    uint8_t data[MOST_BYTES];
    uint16_t places[MOST_NEW];
};

struct answer {
    int64_t now_ps, holds_until_ps;
    uint64_t levels, falls;
    double rail_mv[MOST_RAILS], rail_mv_per_ps[MOST_RAILS];
    uint8_t data[FRAME_BYTES];
};

struct names {
    const char *name[MOST_PINS];
    int count;
};

static struct request request;
static struct answer board;
static struct names pins, rails;
static const char *device;
static int link_to_board;
static int64_t now_ps, wrap_us;
static uint64_t falls;
static uintptr_t library_base;
static bool reached[PLACES];
static volatile sig_atomic_t called;

static void move_whole(bool sending, void *bytes, size_t count) {
    for (ssize_t done; count; bytes = (char *)bytes + done, count -= (size_t)done)
        if ((done = sending ? write(link_to_board, bytes, count) : read(link_to_board, bytes, count)) <= 0)
            _exit(0); /* The board has lost its power, or the bench has gone. */
}

static void ask(enum operation operation, uint32_t argument, const void *data, size_t count) {
    request.now_ps = now_ps;
    request.operation = operation;
    request.argument = argument;
    request.count = count > MOST_BYTES ? MOST_BYTES : (uint32_t)count;
    if (count)
        memcpy(request.data, data, request.count);
    move_whole(true, &request, sizeof request);
    request.new_places = 0;
    move_whole(false, &board, sizeof board);
    now_ps = board.now_ps;
    falls |= board.falls;
}

static void spend_us(int64_t duration_us) {
    called = 1;
    now_ps += duration_us * PS_PER_US;
    if (now_ps >= board.holds_until_ps)
        ask(WAIT, 0, NULL, 0);
}

static int index_of(const struct names *names, const char *name, size_t length) {
    for (int index = 0; index < names->count; index++)
        if (!strncmp(names->name[index], name, length) && !names->name[index][length])
            return index;
    return -1;
}

static int find(const struct names *names, const char *name) {
    int index = index_of(names, name, strlen(name));
    if (index < 0)
        ask(names == &pins ? NO_PIN : NO_RAIL, 0, name, strlen(name));
    return index;
}

static bool has_level(const char *pin, bool level) {
    int index = index_of(&pins, pin, strlen(pin));
    return index >= 0 && (board.levels >> index & 1) == level;
}

/* The board, as dlpc.h describes it */

const char *dlpc_device(void) { return device; }

bool dlpc_read_pin(const char *pin) {
    spend_us(1);
    return board.levels >> find(&pins, pin) & 1;
}

bool dlpc_pin_fell(const char *pin) {
    spend_us(1);
    uint64_t fell = falls & (uint64_t)1 << find(&pins, pin);
    falls &= ~fell;
    return fell;
}

void dlpc_write_pin(const char *pin, bool level) {
    if (!has_level(pin, level))
        ask(WRITE_PIN, level, pin, strlen(pin));
    spend_us(1);
}

void dlpc_switch_rails(const char *names, bool on) {
    bool changes = false;
    for (const char *name = names + strspn(names, " "); *name; name += strspn(name, " ")) {
        char enable[32] = "EN_";
        size_t length = strcspn(name, " ");
        strncat(enable, name, length < 28 ? length : 28);
        changes |= !has_level(enable, on);
        name += length;
    }
    if (changes)
        ask(SWITCH_RAILS, on, names, strlen(names));
    spend_us(1);
}

int32_t dlpc_rail_mv(const char *rail) {
    spend_us(1);
    int index = find(&rails, rail);
    double level_mv = board.rail_mv[index] + board.rail_mv_per_ps[index] * (double)(now_ps - board.now_ps);
    return (int32_t)(level_mv + (level_mv < 0 ? -0.5 : 0.5));
}

static void exchange(enum operation bus, uint32_t chip, const uint8_t *sent, uint8_t *received, size_t count) {
    called = 1;
    ask(bus, chip, sent, count);
    if (received)
        memcpy(received, board.data, count);
}

void dlpc_spi(const uint8_t *sent, uint8_t *received, size_t count) { exchange(SPI, 0, sent, received, count); }

void dlpc_transfer(enum dlpc_chip chip, const uint8_t *sent, uint8_t *received, size_t count) {
    exchange(TRANSFER, chip, sent, received, count);
}

uint32_t dlpc_ticks_us(void) {
    spend_us(1);
    return (uint32_t)(now_ps / PS_PER_US - wrap_us);
}

void dlpc_delay_us(uint32_t duration_us) { spend_us(duration_us ? duration_us : 1); }

/* Coverage: the compiler calls one of these in every branch, if it was given -fsanitize-coverage. */

static void reach(void *address) {
    uint16_t place = (uint16_t)((uintptr_t)address - library_base);
    if (library_base && !reached[place] && request.new_places < MOST_NEW) {
        reached[place] = true;
        request.places[request.new_places++] = place;
    }
}

void __sanitizer_cov_trace_pc(void) { reach(__builtin_return_address(0)); }
void __sanitizer_cov_trace_pc_guard(uint32_t *guard) { (void)guard, reach(__builtin_return_address(0)); }
void __sanitizer_cov_trace_pc_guard_init(uint32_t *first, uint32_t *end) { (void)first, (void)end; }

/* Crashes and endless loops */

static void on_signal(int number) {
    if (number == SIGVTALRM && called) {
        called = 0;
        return;
    }
    void *frames[32];
    Dl_info found;
    uint64_t offset = 0;
    /* Frames 0 and 1 are this handler and the kernel's way back from it. Later ones are where calls return. */
    for (int count = backtrace(frames, 32), at = 2; at < count && !offset; at++)
        if (dladdr(frames[at], &found) && (uintptr_t)found.dli_fbase == library_base)
            offset = (uintptr_t)frames[at] - library_base - (at > 2);
    ask(CRASHED, (uint32_t)number, &offset, sizeof offset);
    _exit(1);
}

static void catch_signals(void) {
    static char spare_stack[1 << 17]; /* For when the firmware has overflowed its own. */
    void *frame;
    backtrace(&frame, 1); /* Its first call allocates, which a handler may not. */
    sigaltstack(&(stack_t){.ss_sp = spare_stack, .ss_size = sizeof spare_stack}, NULL);
    const int numbers[] = {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT, SIGTRAP, SIGVTALRM};
    for (size_t at = 0; at < sizeof numbers / sizeof *numbers; at++)
        sigaction(numbers[at], &(struct sigaction){.sa_handler = on_signal, .sa_flags = SA_ONSTACK | SA_RESTART}, NULL);
    setitimer(ITIMER_VIRTUAL, &(struct itimerval){{0, SPIN_LIMIT_US}, {0, SPIN_LIMIT_US}}, NULL);
}

static void split(char *list, struct names *names) {
    for (char *name = strtok(list, " "); name && names->count < MOST_PINS; name = strtok(NULL, " "))
        names->name[names->count++] = name;
}

/* runner LINK LIBRARY DEVICE PINS RAILS WRAP_US */
int main(int count, char **words) {
    if (count != 7)
        return 2;
    link_to_board = atoi(words[1]);
    device = words[3];
    split(words[4], &pins);
    split(words[5], &rails);
    wrap_us = atoll(words[6]);
    setvbuf(stdout, NULL, _IOLBF, 0);
    catch_signals();

    Dl_info found;
    void *library = dlopen(words[2], RTLD_NOW), *entry = library ? dlsym(library, "dlpc_main") : NULL;
    if (!entry || !dladdr(entry, &found)) {
        const char *reason = library ? "it has no function dlpc_main" : dlerror();
        ask(NO_LIBRARY, 0, reason, strlen(reason));
    }
    library_base = (uintptr_t)found.dli_fbase;
    ask(WAIT, 0, NULL, 0);
    ((void (*)(void))entry)();
    ask(RETURNED, 0, NULL, 0);
}
