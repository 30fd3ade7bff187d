"""Follows a page of the manual as its reader would: saves the files that it shows, and types its commands."""

import re
import shlex
import shutil
import tomllib

from tests.support import EXAMPLES, ROOT

# What only a Pico can answer. Such a command must get as far as finding that it is not there.
HARDWARE = {"/dev/ttyACM0": "cannot open the port", "RPI_PICO.uf2": "cannot read"}

_FILE_NAME = re.compile(r"(?:#|//|/\*) ([\w-]+\.\w+)(?: \*/)?\n")


def blocks(page, language=r"\w+"):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def file_name(block):
    """A block whose first line is a comment with a file's name is that file."""
    found = _FILE_NAME.match(block)
    return found and found[1]


def furnish(folder, *pages):
    shutil.copytree(EXAMPLES, folder / "examples")
    shutil.copytree(ROOT / "docs", folder / "docs")
    for block in (block for page in pages for block in blocks(page) if file_name(block)):
        (folder / file_name(block)).write_text(block)


def follow(page, folder, run):
    """`run` takes a line for the shell, and gives its status and what it printed."""
    furnish(folder, page)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        words = shlex.split(line, comments=True)
        if words[0] == "make":
            assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text(), line
        elif words[0] == "pip":
            project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
            extras = {name for names in re.findall(r"\[(.*)\]", line) for name in names.split(",")}
            assert extras <= set(project["optional-dependencies"]), line
        elif absent := next(filter(words.__contains__, HARDWARE), None):
            assert HARDWARE[absent] in run(line.replace(absent, "absent"))[1], line
        else:
            promised = re.search(r"# exit (\d)", line)
            status, printed = run(line)
            assert status == (int(promised[1]) if promised else 0), f"{line}\n{printed}"
