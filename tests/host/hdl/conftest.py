import json
from pathlib import Path

import pytest
from cocotb_tools.runner import get_runner

from tests.support import ROOT, program


@pytest.fixture(scope="module")
def simulate(tmp_path_factory):
    """Runs cocotb tests of `benches.py` on some Verilog, and gives what they noted. Each start is slow."""

    def run(top, sources, *names, timescale=("1ns", "1ps"), **settings):
        program("iverilog")
        folder = tmp_path_factory.mktemp(top)
        (folder / "design.v").write_text("\n".join(sources))
        icarus = get_runner("icarus")
        icarus.build(sources=[folder / "design.v"], hdl_toplevel=top, build_dir=folder, timescale=timescale)
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(ROOT)
            icarus.test(
                test_module="tests.host.hdl.benches",
                hdl_toplevel=top,
                test_filter=rf"\.({'|'.join(names)})\b",
                extra_env={"SETTINGS": json.dumps(settings), "COCOTB_REWRITE_ASSERTION_FILES": ""},
            )
        return {path.stem: json.loads(path.read_text()) for path in Path(folder).glob("*.json")}

    return run
