"""Opens a zip file, and turns all the ways in which one can be damaged into one error."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dlpc_host._inputs.errors import InputError


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            yield archive
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, UnicodeError):
        raise InputError("a damaged zip file, or one that is cut short or encrypted") from None
