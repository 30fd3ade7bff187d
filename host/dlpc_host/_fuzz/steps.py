"""Reads the steps of a case, which may ask for what the controller must refuse."""

from dlpc_host._bench.display import parse_display
from dlpc_host._bench.rig import BenchError, Rig
from dlpc_host._bench.scenario import Probe, StepReader
from dlpc_host._inputs.errors import InputError
from dlpc_host._inputs.tables import Table
from dlpc_host._jig.line import LineError
from dlpc_host._rules.report import Expectation


class LenientReader(StepReader):
    def _display(self, step: Table) -> Probe:
        display = parse_display(step.table("display"), self._device, self._profile)

        def probe(rig: Rig) -> list[Expectation]:
            try:
                rig.show(display)
            except LineError:
                raise
            except (InputError, BenchError):
                pass  # A jig has refused it.
            return []

        return probe
