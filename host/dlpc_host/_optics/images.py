"""Pictures in and out."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from dlpc.devices.description import Device
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.files import replacing

MOST_PIXELS = 64_000_000
LONGEST_SIDE = 65_535  # Resizing needs memory by the side, as well as by the area.

Picture = NDArray[np.float32]  # Rows, columns, and red, green and blue from 0 to 1.

_READ_FORMATS = ("PNG", "JPEG", "BMP", "GIF", "TIFF", "WEBP", "PPM", "TGA")
_WRITE_SUFFIXES = (".png", ".tif", ".tiff", ".bmp", ".ppm", ".jpg", ".jpeg")


def load_picture(path: Path, device: Device, subframes: int) -> Picture:
    """Read a picture upright, over black, and fit it to the array, or to twice its size with sub-frames."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's own warning of size comes later than our limit.
            with Image.open(path, formats=_READ_FORMATS) as image:
                if image.width * image.height > MOST_PIXELS or max(image.size) > LONGEST_SIDE:
                    raise Image.DecompressionBombError
                channels = _channels(ImageOps.exif_transpose(image))
                scale = 2 if subframes > 1 else 1
                size = (scale * device.columns, scale * device.rows)
                return np.stack([_fitted(channel, size, device) for channel in channels], axis=-1)
    except Image.DecompressionBombError:
        raise InputError(
            f"{path}: more than the limit of {MOST_PIXELS:,} pixels, or {LONGEST_SIDE:,} on a side"
        ) from None
    except UnidentifiedImageError:
        raise InputError(f"{path}: not a picture in any of {', '.join(_READ_FORMATS)}") from None
    except InputError:
        raise
    except (OSError, ValueError, SyntaxError) as error:
        raise InputError(
            f"{path}: cannot read the picture: {getattr(error, 'strerror', None) or error}"
        ) from None


def _channels(image: Image.Image) -> list[Image.Image]:
    """Red, green and blue as float images. Pillow's own conversion would clip deep greys to 8 bits."""
    if image.mode.startswith(("I", "F")):
        grey = np.nan_to_num(np.asarray(image, np.float32))
        return [Image.fromarray(grey if image.mode == "F" else grey / 65535)] * 3
    *colours, alpha = (np.asarray(band) for band in image.convert("RGBA").split())
    return [Image.fromarray(colour * (alpha / np.float32(255 * 255))) for colour in colours]


def _fitted(channel: Image.Image, size: tuple[int, int], device: Device) -> Picture:
    if channel.size != size:
        stretch = device.figures["column_pitch_rows"].value if device.has("column_pitch_rows") else 1
        zoom = min(size[0] * stretch / channel.width, size[1] / channel.height)
        inner = max(1, round(channel.width * zoom / stretch)), max(1, round(channel.height * zoom))
        resized, channel = channel.resize(inner, Image.Resampling.LANCZOS), Image.new("F", size)
        channel.paste(resized, ((size[0] - inner[0]) // 2, (size[1] - inner[1]) // 2))
    return np.asarray(channel, np.float32).clip(0, 1)


def refuse_unwritable(path: Path) -> None:
    if path.suffix.lower() not in _WRITE_SUFFIXES:
        raise InputError(f"{path}: a picture's name must end in one of {', '.join(_WRITE_SUFFIXES)}")


def save_picture(path: Path, pixels: NDArray[np.uint8]) -> None:
    with replacing(path) as draft:
        Image.fromarray(pixels).save(draft, compress_level=1)
