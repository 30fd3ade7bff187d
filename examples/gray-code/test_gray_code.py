"""Scans a flat wall: each pixel of the camera must work out which column of mirrors lit it."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
from PIL import Image


def test_every_column_is_decoded(tmp_path):
    subprocess.run(["cc", Path(__file__).with_name("gray_code.c"), "-o", tmp_path / "gray_code"], check=True)
    words = ["exec", "DLP3010LC", "--exposures", "seen", "--vcd", "scan.vcd", "--", "./gray_code"]
    subprocess.run([sys.executable, "-m", "dlpc_host", *words], cwd=tmp_path, check=True)

    waves = (tmp_path / "scan.vcd").read_text()
    trigger = re.search(r"(\S+) TRIG_OUT_2 ", waves)[1]
    assert waves.splitlines().count("1" + trigger) == 11

    columns = bit = np.zeros((720, 1280), int)
    for path in sorted((tmp_path / "seen").iterdir()):
        bit = bit ^ (np.asarray(Image.open(path))[..., 1] > 127)
        columns = columns << 1 | bit
    assert (columns == np.arange(1280)).all()
