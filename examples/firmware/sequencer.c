/* A power sequencer for the DLP4710 or the DLP3010LC (DLPS056B section 9). It leaves the mirrors parked.
 *
 *     cc -shared -fPIC -g -fsanitize-coverage=trace-pc -I$(dlpc include) sequencer.c -o sequencer.so
 *     dlpc run DLP4710 --firmware ./sequencer.so
 */
#include <stdlib.h>

#include <dlpc.h>

enum { RISE_TIMEOUT_US = 100000, BIAS_DELAY_US = 2000, MARGIN_US = 100, POLL_US = 20, DISCHARGED_MV = 500 };

/* In the order in which they come up. */
enum { VDD, VDDI, VOFFSET, VBIAS, VRESET, RAILS };
static const struct {
    const char *name;
    int32_t least_mv, most_mv;
} rail[RAILS] = {
    {"VDD", 1700, 1950},     {"VDDI", 1700, 1950},       {"VOFFSET", 9500, 10500},
    {"VBIAS", 17500, 18500}, {"VRESET", -14500, -13500},
};

static bool may_run(void) { return dlpc_read_pin("PROJ_ON") && dlpc_read_pin("PARKZ"); }

/* Whether the first so many rails are inside their ranges. */
static bool in_range(int count) {
    for (int at = 0; at < count; at++) {
        int32_t level_mv = dlpc_rail_mv(rail[at].name);
        if (level_mv < rail[at].least_mv || level_mv > rail[at].most_mv)
            return false;
    }
    return true;
}

static bool overshot(void) {
    for (int at = 0; at < RAILS; at++) {
        int32_t level_mv = dlpc_rail_mv(rail[at].name);
        if (at == VRESET ? level_mv < rail[at].least_mv : level_mv > rail[at].most_mv)
            return true;
    }
    return false;
}

static bool may_go_on(int settled) { return may_run() && !overshot() && in_range(settled); }

static void pause_us(uint32_t duration_us) {
    uint32_t start_us = dlpc_ticks_us();
    while (dlpc_ticks_us() - start_us <= duration_us)
        ;
}

static bool bring_up(const char *names, int first, int last) {
    if (!may_go_on(first))
        return false;
    dlpc_switch_rails(names, true);
    for (uint32_t start_us = dlpc_ticks_us(); !in_range(last + 1); dlpc_delay_us(POLL_US))
        if (!may_go_on(first) || dlpc_ticks_us() - start_us > RISE_TIMEOUT_US)
            return false;
    pause_us(MARGIN_US);
    return true;
}

static void bring_down(const char *names, int first, int last) {
    dlpc_switch_rails(names, false);
    for (int at = first; at <= last; at++)
        while (abs(dlpc_rail_mv(rail[at].name)) > DISCHARGED_MV)
            dlpc_delay_us(POLL_US);
    pause_us(MARGIN_US);
}

static bool power_up(void) {
    if (!bring_up("VDD VDDI", VDD, VDDI))
        return false;
    dlpc_write_pin("DMD_DEN_ARSTZ", true);
    if (!bring_up("VOFFSET", VOFFSET, VOFFSET))
        return false;
    pause_us(BIAS_DELAY_US);
    return bring_up("VBIAS VRESET", VBIAS, VRESET);
}

static void power_down(void) {
    dlpc_write_pin("DMD_DEN_ARSTZ", false);
    bring_down("VBIAS VRESET", VBIAS, VRESET);
    bring_down("VOFFSET", VOFFSET, VOFFSET);
    bring_down("VDD VDDI", VDD, VDDI);
}

void dlpc_main(void) {
    for (;;) {
        while (!may_run())
            dlpc_delay_us(POLL_US);
        if (power_up())
            while (may_go_on(RAILS))
                dlpc_delay_us(POLL_US);
        dlpc_pin_fell("PROJ_ON");
        bool faulted = may_run();
        power_down();
        while (faulted && !dlpc_pin_fell("PROJ_ON")) /* Starting again would repeat the fault. */
            dlpc_delay_us(POLL_US);
    }
}
