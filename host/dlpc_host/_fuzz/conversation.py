"""Listens in on the bus with the DMD's own decoder, to see whether the firmware acts on bad answers."""

from dlpc.devices.description import Device
from dlpc_host._fuzz.outcome import CORRUPT, HANG, RECOVERY, Caught
from dlpc_host._sim.faults import Fault
from dlpc_host._wire.frames import Frame, frame_format
from dlpc_host._wire.profile import Profile

MOST_ATTEMPTS = 100


def survivable(faults: list[Fault]) -> bool:
    """One bad frame must be retried away, and a pause is no fault of the board."""
    if any(fault.kind not in ("bad_frame", "bad_timing", "pause") for fault in faults):
        return False
    return sum(len(fault.occasions) * len(fault.names) for fault in faults) <= 1


class Conversation:
    def __init__(self, device: Device, profile: Profile) -> None:
        self.request: Frame | None = None
        self.attempts = 0
        self.complaint = ""  # What was wrong with the last answer, until a good one comes.
        self._parse, self._answers_late = frame_format(device, profile).parse, device.interface.duplex
        self._values: list[int] = []
        self._shown = ""

    def hear(self, sent: bytes, replies: list[bytes]) -> None:
        frame = self._parse(sent)
        if isinstance(frame, str):
            raise Caught(CORRUPT, "sent", f"the firmware itself sent {sent.hex(' ')}: {frame}")
        if frame.command != "nop":
            if frame != self.request or not self.complaint:
                self.move_on("sent its next request")
            self.request, self.attempts = frame, self.attempts + 1
            if self.attempts > MOST_ATTEMPTS:
                raise Caught(HANG, "retry", f"the firmware repeated one request {MOST_ATTEMPTS} times")
            if self._answers_late:
                self.complaint, self._shown = "not yet sent", "the answer"
                return
        self.complaint, self._values = "", []
        for reply in replies:
            answer = self._parse(reply)
            if isinstance(answer, str):
                self.complaint, self._shown = answer, reply.hex(" ")
            elif answer.command != "reply" or not self.request or answer.address != self.request.address:
                self.complaint, self._shown = "no answer to this request", reply.hex(" ")
            else:
                self._values.append(answer.data)

    def move_on(self, action: str) -> None:
        if self.complaint:
            raise Caught(
                CORRUPT, "accepted", f"the firmware took {self._shown} ({self.complaint}) and {action}"
            )
        self.attempts = 0

    def give_up(self) -> None:
        self.complaint, self.attempts = "", 0

    def conclude(self, values: list[int] | None, must_succeed: bool) -> None:
        """Judge what a register access returned; None if it was refused."""
        if values is not None:
            if self.complaint:
                self.move_on(f"returned {values}")
            if values != self._values:
                raise Caught(
                    CORRUPT, "value", f"an access returned {values}, but the answer was {self._values}"
                )
        elif must_succeed:
            raise Caught(RECOVERY, "access", "a register access failed, though at most one frame was bad")
        self.give_up()
