import struct

import pytest
from littlefs import LittleFS, UserContext

from dlpc_host._jig.wiring import header_pin
from tests.support import EXAMPLES


def test_each_default_map_fits_a_pico_and_a_pico_w(dlpc, device):
    pins = dlpc("pins", device, "--json").json["pins"]
    assert len(set(pins.values())) == len(pins) > 15
    assert set(pins.values()) <= {*range(23), 26, 27, 28}


def test_header_numbers_are_those_of_the_pico_pinout():
    assert [header_pin(gpio) for gpio in (0, 1, 2, 5, 6, 13, 14, 15, 16, 17, 18, 21, 22, 26, 28)] == [
        *(1, 2, 4, 7, 9, 17, 19, 20, 21, 22, 24, 27, 29, 31, 34)
    ]


def test_a_users_file_moves_pins_and_changes_how_rails_are_sensed(dlpc):
    document = dlpc("pins", "DLP4710", "--pins", EXAMPLES / "pins/my-jig.toml", "--json").json
    assert (document["pins"]["SENSE_VDD"], "SENSE_VRESET" in document["pins"]) == (28, False)
    assert document["notes"]["SENSE_VBIAS"] == "68k from the rail, 10k to ground"


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        ("pins.PARKZ = 2", "PROJ_ON and PARKZ are both on GP2"),
        ("pins.PARKZ = 25", "GP25 is not on the header"),
        ("pins.LS_RDATA_B = 22", "PIO needs LS_RDATA_B on the GPIO after"),
        ("pins.SENSE_VDD = 22", "GP22 has no ADC"),
        ("pins.SCL = 19", "one I2C block"),
        ("pins.PARK = 20", "did you mean 'PARKZ'"),
        ('rails.VBIAS.series = "47k"', "must cover VBIAS's ratings"),
        ('rails.VBIAS.meter = "18 V"', "needs both"),
        ('rails.VBIAS = { meter = "18 V", reading = "15 V" }', "check the resistors"),
        ('rails.VRESET = { meter = "14 V", reading = "14.1 V" }', "VRESET.meter"),
        ('sample = "late"', "falling"),
    ],
)
def test_a_map_that_cannot_work_is_refused(dlpc, saved, content, complaint):
    run = dlpc("pins", "DLP4710", "--pins", saved(content))
    assert (run.status, complaint in run.err) == (2, True), run.err


def test_the_parts_that_hold_pins_through_a_reset_are_listed(dlpc):
    notes = dlpc("pins", "DLP781NE", "--json").json["notes"] | dlpc("pins", "DLP4710", "--json").json["notes"]
    assert all("10k to 3V3" in notes[name] for name in ("HOST_IRQ", "DRIVER_ENZ", "RESET_OEZ"))
    assert all("10k to ground" in notes[name] for name in ("EN_VBIAS", "EN_VCC2", "PWRDNZ"))
    assert (notes["SENSE_VDD"], "in series" in notes["LS_CLK"]) == ("10k from the rail", True)


def test_a_pmic_takes_the_enables_place_and_the_dlpa100_is_refused(dlpc):
    pins = dlpc("pins", "DLP3010LC", "--pmic", "auto", "--json").json["pins"]
    assert {"SPI_CSZ", "SPI_CLK", "SPI_DIN", "SPI_DOUT", "RESETZ", "TRIG_IN"} <= pins.keys()
    assert [name for name in pins if name.startswith(("EN_", "PG_"))] == []
    assert "cannot use the DLPA100" in dlpc("pins", "DLP470NE", "--pmic", "auto").err


def image(machine="Raspberry Pi Pico with RP2040", version="1.26.1", family=0xE48BFF56, total=1):
    payload = f"\0MicroPython v{version} on 2025-09-11\0{machine}\0".encode()
    header = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000000, 256, 0, total, family)
    return struct.pack("<8I476sI", *header, payload, 0x0AB16F30)


def test_a_picos_file_system_lands_where_micropython_looks(dlpc, saved, tmp_path):
    assert dlpc("uf2", "DLP470NE", "--base", saved(image()), "-o", tmp_path / "jig.uf2").status == 0
    blocks = list(struct.iter_unpack("<8I256s224x", (tmp_path / "jig.uf2").read_bytes()))
    assert [block[3] for block in blocks] == list(range(0x10000000, 0x10200000, 256))
    context = UserContext(352 * 4096)
    context.buffer[:] = b"".join(block[8] for block in blocks if block[3] >= 0x100A0000)
    volume = LittleFS(context, block_size=4096, block_count=352)
    assert sorted(volume.listdir("/")) == ["dlpc_jig.json", "lib", "main.py"]


@pytest.mark.parametrize(
    ("base", "complaint"),
    [
        (image("Raspberry Pi Pico W with RP2040"), "for the pico_w, not the pico"),
        (image("Raspberry Pi Pico2 with RP2350", family=0xE48BFF59), "another chip"),
        (image("Adafruit Feather RP2040 with RP2040"), "for the Adafruit Feather RP2040"),
        (image(version="1.25.0"), "needs v1.26 or later"),
        (image(""), "not MicroPython"),
        (image(total=2), "1 of its 2 blocks"),
        (image()[:-1], "cut short"),
        (b"<html>", "not a UF2"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_image_for_something_else_is_refused(dlpc, saved, tmp_path, base, complaint):
    run = dlpc("uf2", "DLP4710", "--base", saved(base), "--pico", "pico", "-o", tmp_path / "jig.uf2")
    assert (run.status, complaint in run.err, (tmp_path / "jig.uf2").exists()) == (2, True, False), run.err
