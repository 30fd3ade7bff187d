"""Binary files, laid out here byte by byte. Most hold 1.5, 2.5 and -0.5 V, at 0, 1 and 2 ms."""

import io
import struct
import subprocess
import sys
from random import Random

import numpy as np
import openpyxl
import pytest

from dlpc_host import InputError
from dlpc_host._readers.reader import read_capture
from tests.support import EXAMPLES, ROOT, program

SUPPORT = ROOT / "tests" / "support"
VOLTS, CODES = [1.5, 2.5, -0.5], [3, 5, -1]


def keysight(cookie=b"AG10"):
    header = struct.pack("<5if3d2i", 140, 1, 1, 3, 1, 2e-3, 0, 1e-3, 0, 2, 1)
    header += bytes(32) + b"DSO-X 1102G:1".ljust(24, b"\0") + b"1".ljust(16, b"\0") + struct.pack("<dI", 0, 0)
    body = header + struct.pack("<ihhi3f", 12, 1, 4, 12, *VOLTS)
    return cookie + struct.pack("<2i", 12 + len(body), 1) + body


def lecroy(codes=CODES, triggers_s=(), across=b"S"):
    header, table = bytearray(346), np.array([(at_s, 0) for at_s in triggers_s], "<f8").tobytes()
    header[:8], header[16:26], header[196:197], header[244 : 244 + len(across)] = (
        b"WAVEDESC",
        b"LECROY_2_3",
        b"V",
        across,
    )
    struct.pack_into("<2h7i", header, 32, 0, 1, 346, 0, 0, len(table), 0, 0, len(codes))
    struct.pack_into("<i", header, 116, len(codes))
    struct.pack_into("<i", header, 144, max(len(triggers_s), 1))
    struct.pack_into("<4f", header, 156, 0.5, 0, 127, -128)
    struct.pack_into("<fd", header, 176, 1e-3, 0)
    return bytes(header) + table + np.array(codes, "i1").tobytes()


def isf(codes=CODES, form="Y", name="Ch1", count_v=0.5):
    block = (np.array(codes) * 256).astype(">i2").tobytes()
    header = (
        f':WFMP:BYT_N 2;BN_F RI;BYT_O MSB;WFI "{name}, DC";PT_F {form};XUN "s";XIN 1E-3;YMU {count_v / 256};'
    )
    return f"{header}:CURV #5{len(block):05}".encode() + block


def spice(encoding, flags, kind):
    header = f"Title: a\nFlags: {flags}\nNo. Variables: 2\nNo. Points: 3\nVariables:\n\t0\ttime\ttime\n"
    times_s = [0, -1e-3 if kind == "f" else 1e-3, 2e-3]
    rows = b"".join(struct.pack("<d" + kind, *row) for row in zip(times_s, VOLTS, strict=True))
    body = struct.pack("<3d3f", *times_s, *VOLTS) if "fast" in flags else rows
    return (header + "\t1\tV(a)\tvoltage\nBinary:\n").encode(encoding) + body


def workbook(*sheets):
    book = openpyxl.Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FILES = {
    "Keysight": keysight(),
    "Rigol": keysight(b"RG01"),
    "LeCroy": lecroy(),
    "Tektronix": isf(),
    "ngspice": spice("ascii", "real", "d"),
    "LTspice": spice("utf-16-le", "real forward", "f"),
    "LTspice fast": spice("utf-16-le", "real forward fastaccess", "f"),
    "Excel": workbook([["Notes"]], [["Time (ms)", "CH1", "Remark"], [0, 1.5, "on"], [1, 2.5], [2, -0.5]]),
}


@pytest.mark.parametrize("maker", FILES)
def test_each_format_gives_its_samples(saved, maker):
    channel = read_capture(saved(FILES[maker], "any.bin")).channels[0]
    assert (channel.unit, channel.values.tolist()) == ("V", VOLTS)
    assert channel.times_ps == pytest.approx([0, 10**9, 2 * 10**9], rel=1e-6)


@pytest.mark.parametrize("maker", FILES)
def test_a_damaged_file_is_read_in_order_or_refused(saved, maker):
    rng = Random(0)
    for _ in range(60):
        content = bytearray(FILES[maker][: rng.choice([None, None, rng.randrange(12, len(FILES[maker]))])])
        content[rng.randrange(10, len(content))] = rng.choice([0, 0x7F, 0xFF, rng.randrange(256)])
        try:
            channels = read_capture(saved(bytes(content), "any.bin")).channels
        except InputError:
            continue
        assert all((np.diff(c.times_ps) >= 0).all() and len(c.times_ps) == len(c.values) for c in channels)


def test_fst_gives_what_its_vcd_does_and_a_cut_one_is_refused(saved):
    """small.fst is small.vcd, converted by GTKWave."""
    fst, vcd = (read_capture(SUPPORT / name) for name in ("small.fst", "small.vcd"))
    assert (fst.start_ps, fst.end_ps) == (0, 50_000_000)
    for ours, theirs in zip(fst.channels, vcd.channels, strict=True):
        assert (ours.name, ours.unit, ours.bits) == (theirs.name, theirs.unit, theirs.bits)
        assert (ours.times_ps.tolist(), ours.values.tolist()) == (
            theirs.times_ps.tolist(),
            theirs.values.tolist(),
        )
    with pytest.raises(InputError, match="damaged, cut short"):
        read_capture(saved((SUPPORT / "small.fst").read_bytes()[:400]))


@pytest.mark.parametrize("write", [isf, lecroy])
def test_the_converters_step_and_range_come_from_the_file(saved, write):
    channel = read_capture(saved(write([0, 0, 21, 127, 127]), "any.bin")).channels[0]
    assert (channel.step_v, channel.clipped_v[1]) == (0.5, 63.5)


def test_a_rail_at_the_end_of_the_converters_range_does_not_pass(dlpc, saved):
    paths = [saved(isf([0] * 9 + [top] * 9, count_v=0.08), f"{top}.isf") for top in (125, 127)]
    rules = [
        dlpc("check", "DLP4710", path, "--map", "VOFFSET=CH1", "--json").rule("rail.abs_max")
        for path in paths
    ]
    assert [rule["status"] for rule in rules] == ["pass", "unchecked"]


def test_an_isf_keeps_a_peak_detectors_peaks_and_every_curve(saved):
    channels = read_capture(saved(isf([0, 40, -8, 2], "ENV") + b";" + isf(name="Ch2"))).channels
    assert [(c.name, c.extremes()) for c in channels] == [("CH1", (-4, 20)), ("CH2", (-0.5, 2.5))]


def test_lecroys_segments_keep_their_times_and_a_spectrum_is_refused(saved):
    (channel,) = read_capture(saved(lecroy(CODES * 2, (0, 1)))).channels
    assert channel.times_ps / 1e12 == pytest.approx([0, 0.001, 0.002, 1, 1.001, 1.002])
    with pytest.raises(InputError, match="against 'Hz', not time"):
        read_capture(saved(lecroy(across=b"Hz")))


@pytest.mark.parametrize(
    ("module", "content"),
    [
        ("RigolWFM.wfm", FILES["Keysight"]),
        ("openpyxl", FILES["Excel"]),
        ("pywellen", (SUPPORT / "small.fst").read_bytes()),
    ],
    ids=["scope", "xlsx", "FST"],
)
def test_without_the_extra_the_error_names_it(dlpc, saved, monkeypatch, module, content):
    monkeypatch.setitem(sys.modules, module, None)
    run = dlpc("info", saved(content))
    assert (run.status, "[formats] extra" in run.err) == (2, True)


@pytest.mark.parametrize("form", ["ascii", "binary"])
@pytest.mark.parametrize(("ohms", "fails"), [("22k", []), ("10k", ["up.bias_delay"])])
def test_from_a_circuit_through_ngspice_to_a_verdict(dlpc, saved, tmp_path, form, ohms, fails):
    netlist = saved((EXAMPLES / "spice/rails.cir").read_text().replace("rbias=22k", "rbias=" + ohms), "a.cir")
    environment = {"SPICE_ASCIIRAWFILE": str(int(form == "ascii")), "HOME": str(tmp_path)}
    words = [program("ngspice"), "-b", "-r", tmp_path / "a.raw", netlist]
    subprocess.run(words, check=True, capture_output=True, env=environment)
    assert (b"\nValues:" in (tmp_path / "a.raw").read_bytes()) == (form == "ascii")
    run = dlpc(
        "check",
        "DLP4710",
        tmp_path / "a.raw",
        "--tie",
        "VDDI=VDD",
        "--require",
        "power-up,power-down",
        "--json",
    )
    assert (run.status, run.with_status("fail")) == (len(fails), fails)
