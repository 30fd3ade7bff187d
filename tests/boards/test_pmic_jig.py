"""The emulated RP2040 on a simulated PMIC's pins."""

import pytest

from dlpc_host import Bench
from dlpc_host._sim.faults import Fault
from tests.support.jig import judged

SPI_TIMING = ("clock", "pulse", "setup", "hold")


@pytest.mark.parametrize(
    ("name", "pmic"),
    [("DLP3010LC", "DLPA2005"), pytest.param("DLP390TP", "DLPA3085", marks=pytest.mark.long)],
)
def test_a_cycle_sends_the_pmic_what_the_host_emulation_does(boot, dlpc, name, pmic):
    chip = boot(name, "--overclock", pmic=pmic)
    assert f"built with --pmic {pmic}" in dlpc("run", name, "--port", chip.url).err
    run = dlpc("run", name, "--pmic", pmic, "--port", chip.url, "--json")
    assert (run.status, run.json["cause"]) == (0, "requested")
    report = judged(chip)
    assert (report.failures, report.proven[:2]) == ([], ["power-up", "power-down"])
    assert {report.rule("spi." + rule).status for rule in SPI_TIMING} == {"pass"}
    with Bench(name, pmic=pmic) as bench:
        bench.power_up()
        bench.power_down()
        expected = [transfer.sent for transfer in bench._rig.board.spi_transfers]
    assert [transfer.sent for transfer in chip.board.spi_transfers] == expected


@pytest.mark.long
def test_the_pmics_interrupt_parks_and_its_status_is_read(boot):
    chip = boot("DLP3010LC", "--overclock", pmic="DLPA2005", board={"fault_resets": False})
    with Bench("DLP3010LC", pmic="DLPA2005", port=chip.url) as bench:
        bench.power_up()
        chip.at(0, lambda: chip.board.inject(Fault("pmic_overheat")))
        bench.wait_for("faulted", "2 s")
        assert (bench.cause, "pmic_overheat" in bench.check().detail) == ("pmic", True)
    assert (judged(chip).rule("park.time").status, judged(chip).rule("park.time").limit) == ("pass", 32e-6)
