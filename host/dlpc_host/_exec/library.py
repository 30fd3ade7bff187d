"""The library that a command is given to preload, and the programs that it cannot be loaded into."""

import os
import platform
import stat
import struct
import sys
from pathlib import Path

from dlpc_host._inputs import compiler
from dlpc_host._inputs.errors import InputError

_SOURCES = Path(__file__).with_name("shim")
_HEAD_BYTES = 4096
_INTERPRETER = 3  # PT_INTERP


def build(folder: Path) -> Path:
    """Compile it into a private folder, or copy it there from the user's cache."""
    if sys.platform != "linux" or platform.libc_ver()[0] != "glibc":
        raise InputError("`dlpc exec` needs Linux with glibc; a Python driver can use `host_libraries`")
    # Programs pass null pointers where the C library's headers promise none.
    options = ["-shared", "-fPIC", "-O1", "-w", "-fno-delete-null-pointer-checks", "-pthread"]
    return compiler.build(folder / "shim.so", sorted(_SOURCES.iterdir()), options, "`dlpc exec`")


def obstacle(path: str, depth: int = 0) -> str:
    """Why a program would not see the emulator; empty if it would."""
    try:
        with open(path, "rb") as file:
            head, mode = file.read(_HEAD_BYTES), os.fstat(file.fileno()).st_mode
        with open(sys.executable, "rb") as file:
            own = file.read(20)
    except OSError:
        return ""
    if head.startswith(b"#!") and (words := head[2:].split(b"\n")[0].split()) and depth < 4:
        return obstacle(os.fsdecode(words[0]), depth + 1)
    if not head.startswith(b"\x7fELF") or len(head) < 64:
        return ""
    if (head[4], head[18:20]) != (own[4], own[18:20]):
        return "is built for another processor"
    if mode & (stat.S_ISUID | stat.S_ISGID):
        return "is setuid or setgid, and the loader keeps other libraries out of those"
    if _INTERPRETER not in _segment_kinds(head):
        return "is statically linked"
    if b"Go\0\0" in head:
        return "is a Go program, which calls the kernel without the C library"
    return "is linked against musl, not glibc" if b"/ld-musl" in head else ""


def _segment_kinds(head: bytes) -> list[int]:
    first, size, count = struct.unpack_from("=32xQ14x2H" if head[4] == 2 else "=28xI10x2H", head)
    places = range(first, min(first + size * count, len(head)), size or 1)
    return [int.from_bytes(head[at : at + 4], sys.byteorder) for at in places]
