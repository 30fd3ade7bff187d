"""Runs a parser under atheris: `fuzz_parsers.py PARSER [libFuzzer's flags]`. Only InputError is allowed."""

import sys
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["dlpc", "dlpc_host"]):
    from dlpc import devices
    from dlpc.remote import framing
    from dlpc_host import InputError
    from dlpc_host._bench import scenario
    from dlpc_host._fuzz import cases
    from dlpc_host._fuzz.oracles.lines import link_line
    from dlpc_host._inputs.tables import load_table
    from dlpc_host._readers import isf, sigrok, spice, vcd  # noqa: F401  The reader imports them late.
    from dlpc_host._readers.reader import read_capture
    from dlpc_host._readers.tables import stacked  # noqa: F401

EXAMPLES = Path(__file__).parents[1] / "examples"
_CAPTURE_SEEDS = (
    "time (ms),VDD (V),PROJ_ON\n0,0,0\n1,1.8,1\n2,1.8,1\n",
    "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,1e-6\n0,0.1\n1,1.8\n",
    "Model,MSO\nSample Interval,1e-6\n\nTIME;CH1\n0,0;1,5\n0,1;1,6\n",
    "$timescale 1 ns $end $scope module a $end $var wire 1 ! PARKZ $end $var real 64 % VDD $end\n"
    "$var wire 2 & BUS $end $upscope $end $enddefinitions $end\n#0\n0!\nr0 %\nb10 &\n#5\n1!\nr1.8 %\nx!\n",
    "Title: a\nFlags: real\nNo. Variables: 2\nNo. Points: 2\nVariables:\n 0 time time\n 1 v(a) voltage\n"
    "Values:\n0 0\n 1\n1 1e-3\n 2\n",
    ":WFMP:BYT_N 1;BN_F RI;PT_F ENV;XIN 1E-3;YMU 0.5;:CURV #14abcd",
    "SR[device 1]\ncapturefile=logic-1\ntotal probes=2\nsamplerate=1 MHz\nprobe1=SCL\nunitsize=1\n"
    "total analog=1\nanalog3=VDD\n\0\1\3\2\1",
)


def captures(data: bytes, folder: Path) -> None:
    path = folder / "capture"
    path.write_bytes(data)
    if data.startswith(b"SR"):  # A mutated zip would seldom get past its own CRC.
        with zipfile.ZipFile(path, "w") as archive:
            metadata, _, samples = data[2:].partition(b"\0")
            for name, content in (
                ("version", b"2"),
                ("metadata", metadata),
                ("logic-1-1", samples),
                ("analog-1-3-1", 4 * samples),
            ):
                archive.writestr(name, content)
    read_capture(path)


def scenarios(data: bytes, folder: Path) -> None:
    (folder / "scenario.toml").write_bytes(data)
    found = load_table(folder / "scenario.toml", scenario.KEYS)
    if not any(
        isinstance(found.raw(key), str) for key in ("board", "wire", "device")
    ):  # They would name any file.
        cases.read(found, folder, devices.find(devices.names()[len(data) % 5]))


def link(data: bytes, folder: Path) -> None:
    decoder, sound = framing.Decoder(framing.REQUEST), framing.encode(framing.REQUEST, 7, ["hello"])
    decoder.feed(data)
    decoder.feed(link_line(data))
    assert decoder.feed(sound)[-1] == (framing.VERSION, 7, ["hello"])


def _seeds(name: str) -> list[bytes]:
    if name == "captures":
        return [text.encode() for text in _CAPTURE_SEEDS]
    if name == "link":
        return [b'[1,2,["hello"]]', link_line(b'[1,2,["poll"]]')]
    tables = (("[board]\n", "boards"), ("[wire]\n", "wire"))
    inline = [
        (head + path.read_text().replace("\n[", f"\n{head[:-2]}.")).encode()
        for head, kind in tables
        for path in (EXAMPLES / kind).glob("*.toml")
    ]
    return inline + [path.read_bytes() for path in (EXAMPLES / "scenarios").glob("*.toml")]


def main() -> None:
    parser = {parser.__name__: parser for parser in (captures, scenarios, link)}[sys.argv[1]]
    folder = Path(tempfile.gettempdir(), f"dlpc-atheris-{parser.__name__}")
    (folder / "corpus").mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(_seeds(parser.__name__)):
        (folder / "corpus" / f"seed{number}").write_bytes(seed)

    def test_one_input(data: bytes) -> None:
        with suppress(InputError):
            parser(data, folder)

    flags = [f"-artifact_prefix={folder}/", "-timeout=10", *sys.argv[2:], str(folder / "corpus")]
    atheris.Setup([sys.argv[0], *flags], test_one_input)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
