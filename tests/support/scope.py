"""A sound board as an 8-bit scope takes it. The rails are RC curves, well inside the datasheet's limits."""

import numpy as np

TIMES_S = np.arange(12_000) * 1e-5
# Volts, and the milliseconds at which each is turned on and off.
SOUND = {"VDD": (1.8, 5, 110), "VOFFSET": (10, 20, 90), "VBIAS": (18, 35, 75), "VRESET": (-14, 35, 75)}


def rc(level_v, on_ms, off_ms, tau_ms=1.0, times_s=TIMES_S):
    def risen(since_ms):
        return 1 - np.exp(-(times_s * 1000 - since_ms).clip(0) / tau_ms)

    return level_v * (risen(on_ms) - risen(off_ms))


def board(*names, **changed):
    return {name: rc(*SOUND[name]) for name in names or SOUND} | changed


def digitised(volts, division_v, seed):
    """Half a step of noise, and 25 steps a division."""
    step_v = division_v / 25
    return np.rint(volts / step_v + np.random.default_rng(seed).normal(0, 0.5, len(volts))) * step_v


def save(path, rails, kept=slice(None), screen_v=None, division_v=None):
    """`screen_v` gives, by name, the level at which a trace is cut off."""
    columns = [TIMES_S]
    for seed, (name, volts) in enumerate(rails.items()):
        scale_v = division_v or next(v for v in (0.05, 0.5, 2, 5, 50) if np.ptp(volts) < 7.5 * v)
        columns.append(digitised(volts, scale_v, seed).clip(None, (screen_v or {}).get(name)))
    np.savetxt(
        path, np.column_stack(columns)[kept], "%.6g", ",", header=",".join(["time", *rails]), comments=""
    )
    return path
