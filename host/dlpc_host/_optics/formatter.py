"""What a DLPC34xx's settings make of the picture. A setting is the bytes of its I2C command."""

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageDraw

from dlpc.commands.dlpc34xx import FULL_CURRENT, SPLASH, TEST_PATTERN, words
from dlpc.commands.light_control import SPLASH_PATTERNS
from dlpc.devices.description import Device
from dlpc_host._optics.images import Picture

Settings = dict[str, bytes]

# By colour code: black, red, green, blue, cyan, magenta, yellow, white.
_COLOURS = np.array(
    [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1), (1, 0, 1), (1, 1, 0), (1, 1, 1)], np.float32
)
_BARS = [7, 6, 4, 2, 5, 1, 3, 0]  # Assumed: brightest first, as is usual.
_SOLID, _ACROSS, _DOWN, _HORIZONTAL, _DIAGONAL, _VERTICAL, _GRID, _CHECKERBOARD, _COLOUR_BARS = range(9)
_BORDER = 0x80
_ROTATE, _FLIP_LONG_AXIS, _FLIP_SHORT_AXIS = 1, 2, 4


def formatted(video: Picture | None, size: tuple[int, int], shown: Settings, now: Settings) -> Picture:
    """`shown` is what a freeze holds back. The curtain goes over everything, frozen or not."""
    canvas = np.zeros((size[1], size[0], 3), np.float32)
    if not shown:
        return canvas if video is None else video
    if now["curtain"][0] & 1:
        canvas[:] = _COLOURS[now["curtain"][0] >> 1]
        return canvas
    orientation = shown["orientation"][0]
    if shown["mode"][0] == TEST_PATTERN:
        canvas[:] = _test_pattern(shown["test_pattern"], *size)  # It is made at the array's own size.
    elif shown["mode"][0] in (SPLASH, SPLASH_PATTERNS):
        canvas[:] = _splash_screen(shown["splash_shown"][0], *size)
    elif video is not None:
        left, top, width, height = words(shown["crop"])
        picture = _resized(video, words(shown["input_size"]))[top : top + height, left : left + width]
        *corner, width, height = words(shown["display_size"])
        left, top = corner or ((size[0] - width) // 2, (size[1] - height) // 2)
        if picture.size:
            turned = np.rot90(picture) if orientation & _ROTATE else picture
            canvas[top : top + height, left : left + width] = _resized(turned, (width, height))
    return flipped(canvas, shown)


def flipped(picture: Picture, shown: Settings) -> Picture:
    down, across = (-1 if shown["orientation"][0] & bit else 1 for bit in (_FLIP_SHORT_AXIS, _FLIP_LONG_AXIS))
    return picture[::down, ::across]


def within_active_blocks(picture: Picture, now: Settings, device: Device) -> Picture:
    """Assumed: a block is a reset group, and the others stay dark."""
    first, count = now["active_blocks"]
    groups = np.arange(picture.shape[1]) * device.reset_groups // picture.shape[1]
    return np.where(((first <= groups) & (groups < first + count))[:, None], picture, np.float32(0))


def led_gains(now: Settings) -> list[float]:
    """Each LED's light against its full current. Assumed to be in proportion."""
    if not now:
        return [1, 1, 1]
    return [
        min(pair) / FULL_CURRENT
        for pair in zip(words(now["led_current"]), words(now["led_limit"]), strict=True)
    ]


def _resized(picture: Picture, size: tuple[int, ...]) -> Picture:
    width, height = (min(side, 8192) for side in size)
    if picture.shape[:2] == (height, width):
        return picture
    bands = (Image.fromarray(np.ascontiguousarray(picture[..., band])) for band in range(3))
    return np.dstack([np.asarray(band.resize((width, height), Image.Resampling.BILINEAR)) for band in bands])


def _splash_screen(number: int, width: int, height: int) -> Picture:
    """The project's own, and it says so: a ramp of red, green, blue or cyan under a caption."""
    ramp = np.linspace(0.2, 0.8, width, dtype=np.float32)[None, :, None] * _COLOURS[number + 1]
    caption = Image.new("L", (width, height))
    ImageDraw.Draw(caption).text(
        (width / 2, height / 2), f"dlpc-emu splash {number}", 255, anchor="mm", font_size=height / 8
    )
    return np.asarray(np.maximum(ramp, np.asarray(caption)[..., None] / 255), np.float32)


def _test_pattern(setting: bytes, width: int, height: int) -> Picture:
    kind, colours, *values = setting.ljust(6, b"\0")
    y, x = np.ogrid[:height, :width]
    picture = np.zeros((height, width, 3), np.float32)
    if kind & ~_BORDER == _COLOUR_BARS:
        picture[:] = _COLOURS[_BARS][len(_BARS) * x // width]
    else:
        share = _foreground(kind & ~_BORDER, bytes(values), x, y)[..., None]
        background = _COLOURS[colours & 7 if kind & ~_BORDER > _DOWN else 0]
        picture[:] = share * _COLOURS[colours >> 4 & 7] + (1 - share) * background
    if kind & _BORDER:
        picture[[0, -1]] = picture[:, [0, -1]] = 1
    return picture


def _foreground(kind: int, values: bytes, x: NDArray[np.int64], y: NDArray[np.int64]) -> Picture:
    """How much of the foreground colour each pixel has."""

    def lines(along: NDArray[np.int64], line: int, gap: int) -> NDArray[np.bool_]:
        return along % (line + gap) < line

    def ramp(along: NDArray[np.int64]) -> NDArray[np.float64]:
        return (values[0] + (values[1] - values[0]) * along / (along.size - 1)) / 255

    shapes = {
        _SOLID: lambda: np.ones_like(x),
        _ACROSS: lambda: ramp(x),
        _DOWN: lambda: ramp(y),
        _HORIZONTAL: lambda: lines(y, *values[:2]),
        _DIAGONAL: lambda: lines(x + y, 1, values[0]) | lines(x - y, 1, values[0]),
        _VERTICAL: lambda: lines(x, *values[:2]),
        _GRID: lambda: lines(y, *values[:2]) | lines(x, *values[2:]),
        _CHECKERBOARD: lambda: (x * words(values)[0] // x.size + y * words(values)[1] // y.size + 1) % 2,
    }
    return np.asarray(shapes[kind](), np.float32)  # type: ignore[no-untyped-call]
