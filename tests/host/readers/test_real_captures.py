"""Files from real instruments, and captures with known faults. Both come from outside the project."""

import json
import re

import numpy as np
import pytest

SPI_MAP = "SCPCLK=CLK,SCPDI=MOSI,SCPENZ=CS#"


def listed(folder):
    return [
        (folder / name, facts) for name, facts in json.loads((folder / "expected.json").read_text()).items()
    ]


def failed(run):
    """The corpus predates `input.abs_max`, which an input that is high without its rail breaks too."""
    ids = run.with_status("fail")
    return [name for name in ids if name != "input.abs_max" or "up.inputs_low" not in ids]


def test_every_instrument_file_reads_with_its_known_values(dlpc, corpus):
    for path, facts in listed(corpus / "captures"):
        run = dlpc("info", path, "--json")
        assert run.status == 0, run.err
        names = [channel["name"] for channel in run.json["channels"]]
        assert facts["channels"] in (names, len(names)), path
        first = run.json["channels"][0]
        found = [run.json["start_s"], run.json["end_s"], first["min"], first["max"]]
        keys = ("start_s", "end_s", "first_channel_min", "first_channel_max")
        assert found == pytest.approx([facts[key] for key in keys], rel=1e-9, abs=1e-12), path


def test_every_awkward_format_gives_its_known_values_or_is_refused(dlpc, corpus):
    for path, facts in listed(corpus / "formats"):
        run = dlpc("info", path, "--json")
        if "message" in facts:
            assert facts["message"].lower().rstrip(".") in run.err, path
            continue
        first, names = run.json["channels"][0], [channel["name"] for channel in run.json["channels"]]
        keys = ("start_s", "end_s", "first_channel_min", "first_channel_max")
        found = [run.json["start_s"], run.json["end_s"], first["min"], first["max"]]
        assert (found, names) == (
            pytest.approx([facts[key] for key in keys]),
            facts.get("channels", names),
        ), path


def test_the_formats_that_were_misread_in_silence_now_give_the_right_result(dlpc, corpus):
    owon = corpus / "formats/owon_time_counts_down.csv"
    run = dlpc("check", "DLP4710", owon, "--map", "VOFFSET=CH1", "--map", "VBIAS=CH2", "--json")
    assert "up.bias_delay" in run.with_status("fail")
    for name in ("vcd_values_before_first_time_i2c.vcd", "i2c_scl_bounces_2ns.vcd"):
        found = dlpc("decode", "DLP4710", corpus / "formats" / name, "--json").json
        assert ([item["data"] for item in found["transactions"]], len(found["warnings"])) == (
            ["36d4"],
            "2ns" in name,
        )


def test_wall_clock_times_keep_their_nanoseconds(dlpc, corpus):
    assert (
        dlpc("info", corpus / "captures/saleae2_digital_iso8601.csv", "--json").json["span_s"] == 0.013908435
    )


def test_each_known_fault_fails_its_rules_and_no_others(dlpc, corpus):
    for path, facts in listed(corpus / "conformance"):
        run = dlpc("check", facts["device"], path, "--json")
        assert failed(run) == sorted(facts["fails"]), path
        assert run.status == (1 if facts["fails"] else 0 if run.json["proven"] else 3), path


@pytest.mark.parametrize(
    ("sigma_v", "steps", "shift_s"), [(0.005, 0, -0.03), (0.02, 0, 7.5), (0.01, 256, -1e-4)]
)
def test_noise_and_shifted_times_change_no_failure(dlpc, corpus, tmp_path, sigma_v, steps, shift_s):
    random = np.random.default_rng(1)
    for path, facts in listed(corpus / "conformance"):
        noisy = tmp_path / path.name
        if path.suffix == ".vcd":
            noisy.write_text(
                re.sub(r"(?m)^#(\d+)", lambda time: f"#{int(time[1]) + 12345}", path.read_text())
            )
        else:
            headings = path.read_text().split("\n")[0]
            table = np.loadtxt(path, delimiter=",", skiprows=1)
            table[:, 0] += shift_s
            for name, column in zip(headings.split(","), table.T, strict=True):
                if name.startswith("V"):
                    step_v = 1.5 * max(np.ptp(column), 1) / steps if steps else 1e-6
                    column[:] = np.round((column + random.normal(0, sigma_v, len(column))) / step_v) * step_v
            np.savetxt(noisy, table, "%.12g", ",", header=headings, comments="")
        assert failed(dlpc("check", facts["device"], noisy, "--json")) == sorted(facts["fails"]), path


def test_an_export_that_lost_its_edges_never_passes(dlpc, corpus):
    flat = corpus / "captures/flat_export.vcd"
    assert dlpc("check", "DLP470NE", flat, "--map", "SCPCLK=SCL,SCPDI=SDA,SCPENZ=TRIG").status == 3


def sigrok_said(corpus, name):
    lines = (corpus / f"captures/{name}.decoded.txt").read_text().splitlines()
    return [text for line in lines if (text := line.partition(":")[2].strip())]


def test_spi_bytes_equal_sigroks(dlpc, corpus):
    def decoded(name):
        return dlpc("decode", "DLP470NE", corpus / f"captures/{name}.sr", "--map", SPI_MAP, "--json").json

    words = [int(item["data"], 16) for item in decoded("spi_adf4351_32bit")["transactions"]]
    assert words == [int(text, 16) for text in sigrok_said(corpus, "spi_adf4351_32bit")]
    whole = [item["data"][: item["bits"] // 8 * 2] for item in decoded("spi_max7219")["transactions"]]
    assert list(filter(None, whole)) == [
        bytes.fromhex(text).hex() for text in sigrok_said(corpus, "spi_max7219")
    ]


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("i2c_ds1307_v1.sr", "i2c_ds1307_v1"),
        ("i2c_sht21_stretch.sr", "i2c_sht21_stretch"),
        ("sigrok_export_i2c_ds1307.csv", "i2c_ds1307_v1"),
    ],
)
def test_i2c_bytes_equal_sigroks(dlpc, corpus, file, name):
    expected = []
    for kind, direction, digits in re.findall(
        r"(Address|Data) (\w+): (\w\w)", "\n".join(sigrok_said(corpus, name))
    ):
        if kind == "Address":
            expected.append(f"{int(digits, 16) << 1 | (direction == 'read'):02x}")
        else:
            expected[-1] += digits.lower()
    found = dlpc("decode", "DLP4710", corpus / "captures" / file, "--json").json["transactions"]
    assert [item["data"] for item in found] == expected
