"""Our own controller behind the jig's link."""

from dlpc.program import Program
from dlpc_host._bench.serving import ServedEmulation
from dlpc_host._fuzz.oracles.session import Effect, Session
from dlpc_host._fuzz.outcome import WRONG, expect
from dlpc_host._fuzz.witnesses.ours import OurWitness


class ServedWitness(OurWitness, ServedEmulation):
    _feeding = False

    @property
    def measures(self) -> bool:
        return not self.controller.open_loop

    def _boot(self) -> None:
        def noted_show(program: Program) -> None:
            self.on_effect("show", (program,), program)
            show(program)

        super()._boot()
        self._session = Session(self.past, self.conduct, self.stage, self.port is not None)
        show = self.controller.show
        vars(self.controller).update(show=noted_show)

    def on_effect(self, kind: str, arguments: tuple[object, ...], result: object = None) -> None:
        if self._feeding or kind == "rejection":
            self._session.effects.append(Effect(kind, arguments, result))

    def on_state(self, state: str, cause: str) -> None:
        super().on_state(state, cause)
        if log := self._session.log:
            log.owed_states.append([state, cause])

    def send_to_link(self, data: bytes) -> bytes:
        session, began_ps, powered = self._session, self.now_ps, self.hal.powered
        self._feeding = True
        try:
            reply = super().send_to_link(data)
        finally:
            self._feeding = False
        self.hal.wake()
        if self.past.had("hal_error"):
            session.overlook()
        elif powered and self.hal.powered:
            session.judge(data, reply, began_ps)
            right = self.controller.open_loop == session.open_loop
            expect(
                right, WRONG, "open loop", f"the jig is {'in' if not self.measures else 'out of'} open loop"
            )
        return reply
