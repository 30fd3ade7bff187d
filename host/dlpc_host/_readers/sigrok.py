"""Reads a sigrok session: a zip of settings and raw samples."""

import configparser
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.units import PS_PER_S
from dlpc_host._readers.channels import (
    LARGEST_FILE_BYTES,
    LOGIC,
    LONGEST_SPAN_S,
    MOST_SAMPLES,
    Capture,
    Channel,
    OnProgress,
)
from dlpc_host._trace.signals import Ints

_LARGEST_METADATA_BYTES = 1 << 20
_BLOCK_SAMPLES = 1 << 22


def read_session(path: Path, archive: zipfile.ZipFile, on_progress: OnProgress) -> Capture:
    return _Session(archive, on_progress).read(path)


class _Session:
    def __init__(self, archive: zipfile.ZipFile, on_progress: OnProgress) -> None:
        self._archive, self._on_progress = archive, on_progress
        self._total_bytes, self._done_bytes = sum(member.file_size for member in archive.infolist()), 0
        analog_bytes = sum(member.file_size for member in archive.infolist() if "analog" in member.filename)
        if self._total_bytes > LARGEST_FILE_BYTES or analog_bytes > 4 * MOST_SAMPLES:
            raise InputError(
                f"expands beyond the limit of {LARGEST_FILE_BYTES >> 30} GiB or {MOST_SAMPLES:,} samples"
            )
        self._settings = self._metadata()
        rate = re.fullmatch(
            r"(\d{1,12}(?:\.\d+)?) *([kmg]?)(?:hz)?", self._settings.get("samplerate", "").lower()
        )
        if not rate or float(rate[1]) < 1e-3:
            raise InputError("its metadata gives no sample rate, so its times are unknown")
        self._period_ps: float = PS_PER_S / float(rate[1]) / 1000 ** " kmg".index(rate[2] or " ")

    def _metadata(self) -> dict[str, str]:
        if "metadata" not in self._archive.namelist():
            raise InputError("a zip file, but not a sigrok session; export the waveform as CSV or VCD")
        if self._archive.getinfo("metadata").file_size > _LARGEST_METADATA_BYTES:
            raise InputError("its metadata is larger than the limit of 1 MiB")
        parser = configparser.ConfigParser(interpolation=None, strict=False, delimiters="=")
        try:
            parser.read_file(
                map(str.strip, self._archive.read("metadata").decode(errors="replace").splitlines())
            )
            return dict(parser["device 1"])
        except (configparser.Error, KeyError):
            raise InputError("its metadata does not describe a device") from None

    def read(self, path: Path) -> Capture:
        channels, count = self._logic()
        for number, name in self._numbered("analog"):
            volts = np.concatenate(
                [np.empty(0, "<f4"), *(b.view("<f4") for b in self._blocks(f"analog-1-{number}", 4))]
            )
            volts[np.isnan(volts)] = np.inf
            channels.append(
                Channel(name, "V", self._ps(np.arange(len(volts))), volts, round(self._period_ps))
            )
            count = max(count, len(volts))
        if count < 2:
            raise InputError("holds no samples")
        return Capture(path, "sigrok session", channels, 0, int(self._ps(np.array([count - 1]))[0]))

    def _numbered(self, prefix: str) -> list[tuple[int, str]]:
        found = ((re.fullmatch(prefix + r"([0-9]{1,4})", key), name) for key, name in self._settings.items())
        return sorted((int(match[1]), name) for match, name in found if match)

    def _ps(self, samples: Ints) -> Ints:
        if len(samples) and samples[-1] * self._period_ps > LONGEST_SPAN_S * PS_PER_S:
            raise InputError(f"lasts longer than the limit of {LONGEST_SPAN_S:,} s")
        return np.asarray(np.rint(samples * self._period_ps), np.int64)

    def _blocks(self, stem: str, sample_bytes: int) -> Iterator["np.typing.NDArray[np.uint8]"]:
        names = [
            name for name in self._archive.namelist() if re.fullmatch(re.escape(stem) + r"(-\d+)?", name)
        ]
        spare = b""
        for name in sorted(set(names), key=lambda name: (len(name), name)):
            with self._archive.open(name) as member:
                while raw := member.read(_BLOCK_SAMPLES * sample_bytes):
                    self._done_bytes += len(raw)
                    self._on_progress(self._done_bytes / self._total_bytes)
                    data = spare + raw
                    whole = len(data) - len(data) % sample_bytes
                    spare = data[whole:]
                    yield np.frombuffer(data, np.uint8, whole)

    def _logic(self) -> tuple[list[Channel], int]:
        """Only samples that differ from the one before are kept."""
        probes, size = self._numbered("probe"), self._settings.get("unitsize", "1")
        if not re.fullmatch(r"[1-8]", size) or any(not 1 <= number <= 8 * int(size) for number, _ in probes):
            raise InputError(f"its probes do not fit its unitsize of {size[:20]!r}")
        samples, rows, count, kept = [np.empty(0, np.int64)], [np.empty((0, int(size)), np.uint8)], 0, 0
        for block in self._blocks(self._settings.get("capturefile", "logic-1"), int(size)):
            table = block.reshape(-1, int(size))
            differs = np.ones(len(table), bool)
            differs[1:] = (table[1:] != table[:-1]).any(axis=1)
            samples.append(count + np.flatnonzero(differs))
            rows.append(table[differs])
            count, kept = count + len(table), kept + len(rows[-1])
            if kept > MOST_SAMPLES // 4:
                raise InputError(f"has more than the limit of {MOST_SAMPLES // 4:,} changes")
        times_ps, table = self._ps(np.concatenate(samples)), np.concatenate(rows)
        levels = [(table[:, (number - 1) // 8] >> (number - 1) % 8 & 1).view(np.int8) for number, _ in probes]
        return [
            Channel(name, LOGIC, times_ps, values, round(self._period_ps))
            for (_, name), values in zip(probes, levels, strict=True)
        ], count
