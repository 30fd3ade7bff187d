"""What the firmware has learnt from the chips on its way up, and what it must have set in them."""

from dlpc import faults, parts, states
from dlpc.hal import DMD
from dlpc_host._fuzz.oracles.conversation import Conversation
from dlpc_host._fuzz.oracles.past import Past
from dlpc_host._fuzz.outcome import WRONG, expect
from dlpc_host._sim.pmic import Pmic
from dlpc_host._wire import pmic
from dlpc_host._wire.profile import Profile

LEAST_GOOD_TAPS = 20  # DLPU062B.
FULL_CURRENTS = (1023, 1023, 1023)

_FIRST_CURRENT = 0x03


class StartUp:
    """One lasts from a start to the next."""

    def __init__(self, past: Past, profile: Profile) -> None:
        self.dmd_id = 0
        self.reasons: set[str] = set()  # Causes for which the chips' answers call.
        self._windows: dict[int, tuple[int, int]] = {}
        self._past, self._device, self._registers = past, past.device, profile["registers"]
        self._pmic_reads: list[tuple[str, int]] = []  # The state and the register of each.

    @property
    def windows(self) -> list[tuple[int, int]]:
        """Each lane's first and last good tap, once all have been scanned."""
        scanned = len(self._windows) == self._device.data_lanes
        return [self._windows[lane] for lane in sorted(self._windows)] if scanned else []

    def hear(self, target: int, conversation: Conversation) -> None:
        """A frame of the firmware's own, not one that it relays."""
        device, request, values = self._device, conversation.request, conversation.values
        if conversation.complaint or not request:
            return
        if target == DMD and request.address == self._registers["id"]:
            self.dmd_id = next((found for found in values if found != device.dmd_id), device.dmd_id)
            if self.dmd_id != device.dmd_id:
                self.reasons.add(faults.WRONG_DMD)
        elif target == DMD and request.address == self._registers["train"]:
            per_line = device.data_lanes // len(values)
            self._windows |= {line * per_line + request.data: divmod(v, 256) for line, v in enumerate(values)}
            if any(last - first + 1 < LEAST_GOOD_TAPS for first, last in self.windows):
                self.reasons.add(faults.TRAINING)
        elif request.command == "write" and set(values) != {request.data}:
            self.reasons.add(faults.LINK)

    def hear_pmic(self, state: str, sent: bytes, answered: bytes) -> None:
        device = self._device
        expect(len(sent) > 2 and not sent[1], WRONG, "SPI", f"the firmware sent the PMIC {sent.hex(' ')}")
        for writes, address, value in pmic.accesses(sent, answered):
            if writes:
                continue
            self._pmic_reads.append((state, address))
            if address == pmic.ID and value & 0xF0 != device.pmic_id & 0xF0:  # The rest is its revision.
                self.reasons.add(faults.PMIC)
            elif address == pmic.STATUS and (fatal := value & device.pmic_fatal_bits):
                short = dict(device.pmic_fault_bits)["led_short"]
                only_low = fatal == pmic.LOCK_OUT and value & short != short
                self.reasons.add(faults.POWER_LOSS if only_low else faults.PMIC)

    def judge_leaving(self, state: str) -> None:
        """A step has ended as planned."""
        board, device = self._past.board, self._device
        if state == states.IDENTIFY:
            _expect_set(self.dmd_id == device.dmd_id, "went on without the DMD's id")
        elif state == states.TRAIN:
            _expect_set(self.windows, "went on before every lane was trained")
        elif state == states.CONFIGURE and self._past.trusted:
            _expect_set(board.dmd.registers["receivers"] == 1, "did not turn the DMD's receivers on")
            if device.has_mirror_driver:
                held = [board.driver.registers[name + "_level"] for name in ("bias", "reset", "offset")]
                wanted = [abs(level_mv) // 100 for level_mv in device.mbrst_levels_mv]
                _expect_set(held == wanted, f"set the DLPA300's levels to {held}, not {wanted}")
        read = {states.CORE_UP: pmic.ID, states.UNPARK: pmic.STATUS, states.HIGH_DOWN: pmic.STATUS}.get(state)
        if read is not None and device.pins(parts.SPI):
            _expect_set(
                (state, read) in self._pmic_reads, f"did not read the PMIC's register {read} in {state}"
            )

    def judge_pmic(self, state: str, currents: tuple[int, ...]) -> None:
        """What its registers must hold in a state."""
        power, device = self._past.board.power, self._device
        if not isinstance(power, Pmic) or not self._past.trusted or self._past.hal_errors:
            return
        values, (at_reset, dmd, leds) = power.registers.values, device.pmic_enables
        on = {states.TRAIN: dmd, states.DISPLAY: dmd | leds, states.CORE_DOWN: 0}.get(state)
        if on is not None:
            wanted, held = at_reset & ~(dmd | leds) | on, values[pmic.ENABLES]
            alarmed = self._past.faults or power.busy_until_ps >= self._past.now_ps
            tripped = held | dmd == wanted and alarmed  # The PMIC clears that bit by itself.
            _expect_set(held == wanted or tripped, f"has the PMIC's enables at {held:#04x} in {state}")
        if state == states.DISPLAY:
            masks = values[pmic.MASKS]
            _expect_set(~masks & 0xFF == device.pmic_fatal_bits, f"has the PMIC's masks at {masks:#04x}")
            codes = [
                values[_FIRST_CURRENT + 2 * led] << 8 | values[_FIRST_CURRENT + 2 * led + 1]
                for led in range(3)
            ]
            asked = [min(code, device.pmic_top_current) for code in currents]
            _expect_set(codes == asked, f"has the PMIC's LED currents at {codes}, not {asked}")


def _expect_set(holds: object, otherwise: str) -> None:
    expect(holds, WRONG, "set-up", "the controller " + otherwise)
