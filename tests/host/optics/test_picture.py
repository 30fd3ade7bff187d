import struct
import zlib

import numpy as np
import pytest
from PIL import Image

SIZES = {"DLP3010LC": (1280, 720), "DLP390TP": (1360, 1536)}


def noise(device, scale=1):
    columns, rows = SIZES.get(device, (1920, 1080))
    return np.random.default_rng(1).integers(0, 256, (scale * rows, scale * columns, 3), np.uint8)


@pytest.fixture
def perceive(dlpc, tmp_path):
    def run(device, image, *options, name="in.bmp", **saving):
        (Image.fromarray(image) if isinstance(image, np.ndarray) else image).save(tmp_path / name, **saving)
        files = ["--image", tmp_path / name, "--perceived", tmp_path / "out.bmp"]
        outcome = dlpc("run", device, *files, "--gamma", 1, "--json", *options)
        return outcome, np.asarray(Image.open(tmp_path / "out.bmp")).astype(np.int16)

    return run


@pytest.mark.parametrize("mode", ["global", "single", "dual", "quad"])
def test_noise_comes_back_within_one_level(perceive, device, mode):
    run, seen = perceive(device, noise(device), "--mode", mode)
    assert run.status == 0
    assert abs(seen - noise(device)).max() <= 1


def test_four_subframes_show_four_times_the_pixels(perceive):
    _, seen = perceive("DLP390TP", noise("DLP390TP", 2), "--subframes", 4)
    assert abs(seen - noise("DLP390TP", 2)).max() <= 1


@pytest.mark.parametrize("device", ["DLP3010LC", "DLP470NE"])
@pytest.mark.parametrize(
    ("kind", "rule"), [("dropped_reset", "mirror.dropped_reset"), ("early_load", "mirror.load")]
)
def test_a_scheduling_fault_shows_in_the_picture_and_as_a_rule(perceive, saved, device, kind, rule):
    run, seen = perceive(device, noise(device), "--board", saved(f'[[fault]]\nkind = "{kind}"'))
    assert rule in run.with_status("fail")
    assert abs(seen - noise(device)).max() >= 32


def test_fewer_bits_give_fewer_levels(perceive):
    _, seen = perceive("DLP3010LC", noise("DLP3010LC"), "--bits", 2)
    assert np.unique(seen).tolist() == [0, 85, 170, 255]


def test_idle_is_dark_with_every_mirror_at_50_50(perceive):
    run, seen = perceive("DLP3010LC", noise("DLP3010LC"), "--idle")
    assert seen.max() == 0
    assert list(run.json["landed_duty_cycle"].values()) == pytest.approx([0.5] * 3, abs=1e-4)


@pytest.mark.parametrize(("level", "duty"), [(0, 0), (255, 1)])
def test_black_lands_0_100_and_white_100_0(perceive, level, duty):
    run, _ = perceive("DLP3010LC", Image.new("L", (16, 9), level))
    assert run.json["landed_duty_cycle"]["mean"] == pytest.approx(duty, abs=1e-3)


@pytest.mark.parametrize(
    ("image", "colour"),
    [
        (Image.new("L", (16, 9), 100), (100, 100, 100)),
        (Image.new("1", (16, 9), 1), (255, 255, 255)),
        (Image.new("I;16", (16, 9), 100 * 257), (100, 100, 100)),
        (Image.new("RGBA", (16, 9), (200, 100, 0, 51)), (40, 20, 0)),
        (Image.new("RGB", (4000, 2250), (1, 2, 3)).quantize(), (1, 2, 3)),
    ],
    ids=lambda value: getattr(value, "mode", ""),
)
def test_common_kinds_of_image_are_taken(perceive, image, colour):
    assert (perceive("DLP3010LC", image, name="in.png")[1] == colour).all()


def test_a_rotated_photograph_is_shown_upright(perceive):
    exif = Image.Exif()
    exif[0x0112] = 6  # Its left edge is its top.
    pixels = np.zeros((160, 90), np.uint8)
    pixels[:, :45] = 255
    _, seen = perceive("DLP3010LC", pixels, name="in.jpg", exif=exif)
    assert seen[:300].min() > 240
    assert seen[420:].max() < 15


def test_an_absurd_size_is_refused_from_the_header_alone(dlpc, saved):
    header = b"IHDR" + struct.pack(">IIBBBBB", 50_000, 50_000, 8, 2, 0, 0, 0)
    png = b"\x89PNG\r\n\x1a\n\0\0\0\x0d" + header + zlib.crc32(header).to_bytes(4) + b"\0\0\0\0IDAT"
    run = dlpc("run", "DLP4710", "--image", saved(png, "huge.png"))
    assert (run.status, "huge.png: more than the limit" in run.err) == (2, True)
