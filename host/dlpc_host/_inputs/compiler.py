"""Compiles the package's own C files on first use, and keeps the result in the user's cache."""

import hashlib
import os
import platform
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.files import replacing


def build(target: Path, sources: Sequence[Path], options: Sequence[str], purpose: str) -> Path:
    """`target` is in a private folder. `sources` include the headers."""
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, sources)) + platform.platform().encode())
    cache = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "dlpc-emu")
    kept = cache / f"{target.stem}-{digest.hexdigest()[:16]}{target.suffix}"
    if os.path.isfile(kept):
        return Path(shutil.copy(kept, target))
    usual = next(filter(shutil.which, ("cc", "gcc", "clang")), "cc")
    compiler = shlex.split(os.environ.get("CC", "")) or [usual]
    if not shutil.which(compiler[0]):
        raise InputError(f"the first use of {purpose} compiles a little C: install gcc or clang, or set CC")
    files = [str(source) for source in sources if source.suffix == ".c"]
    words = [*compiler, *options, "-o", str(target), *files, "-ldl"]
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode:
        raise InputError(
            f"{compiler[0]} cannot compile what {purpose} needs (glibc 2.31 is enough): {done.stderr[:600]}"
        )
    with suppress(InputError), replacing(kept) as draft:  # With no cache, it is only slower.
        shutil.copy(target, draft)
    return target
