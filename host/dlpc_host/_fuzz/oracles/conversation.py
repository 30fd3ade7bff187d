"""Listens in on the bus with the DMD's own decoder, to see whether the firmware acts on bad answers."""

from dlpc import faults
from dlpc.devices.description import Device
from dlpc.hal import DMD
from dlpc_host._fuzz.outcome import CORRUPT, HANG, RECOVERY, Caught
from dlpc_host._wire.frames import Frame, frame_format
from dlpc_host._wire.profile import Profile

ATTEMPTS = 4  # As the manual promises.


class Conversation:
    def __init__(self, device: Device, profile: Profile) -> None:
        self.request: Frame | None = None
        self.values: list[int] = []  # Of the last answer, from each read line.
        self.complaint = ""  # What was wrong with the last answer, until a good one comes.
        self._parse, self._answers_late = frame_format(device, profile).parse, device.interface.duplex
        self._attempts, self._target, self._heard, self._shown = 0, DMD, False, ""

    def hear(self, target: int, sent: bytes, replies: list[bytes]) -> None:
        frame = self._parse(sent)
        if isinstance(frame, str):
            raise Caught(CORRUPT, "sent", f"the firmware itself sent {sent.hex(' ')}: {frame}")
        if frame.command == "nop" and not self.complaint:
            raise Caught(CORRUPT, "sent", "the firmware sent a nop with no answer to fetch")
        if frame.command != "nop":
            if frame != self.request or not self.complaint:
                self.move_on("sent its next request")
            self.request, self._target, self._attempts = frame, target, self._attempts + 1
            if self._attempts > ATTEMPTS:
                raise Caught(HANG, "retry", f"the firmware made more than {ATTEMPTS} attempts at one request")
            if self._answers_late:
                self.complaint, self._shown = "not yet sent", "the answer"
                return
        self.complaint, self.values = "", []
        self._heard = self._heard or any(map(any, replies))
        for reply in replies:
            answer = self._parse(reply)
            if isinstance(answer, str):
                self.complaint, self._shown = answer, reply.hex(" ")
            elif answer.command != "reply" or not self.request or answer.address != self.request.address:
                self.complaint, self._shown = "no answer to this request", reply.hex(" ")
            else:
                self.values.append(answer.data)

    def failure(self) -> str:
        """The cause for giving up on the last request, if every attempt has been made."""
        if not self.complaint or self._attempts < ATTEMPTS:
            return ""
        return faults.RESET_DRIVER if self._target != DMD else faults.LINK if self._heard else faults.NO_DMD

    def move_on(self, action: str) -> None:
        if self.complaint:
            raise Caught(
                CORRUPT, "accepted", f"the firmware took {self._shown} ({self.complaint}) and {action}"
            )
        self.give_up()

    def give_up(self) -> None:
        self.complaint, self._attempts, self._heard = "", 0, False

    def conclude(self, asked: tuple[int, Frame], values: list[int] | None) -> None:
        """Judge a register access by its chip and frame, and what it returned; None if it was refused."""
        if not self._attempts or (self._target, self.request) != asked:
            raise Caught(CORRUPT, "request", f"an access did not send {asked[1]} to chip {asked[0]}")
        if values is None and not self.failure():
            raise Caught(RECOVERY, "access", f"a register access failed before {ATTEMPTS} bad answers")
        if values is not None:
            self.move_on(f"returned {values}")
            if values != self.values:
                raise Caught(
                    CORRUPT, "value", f"an access returned {values}, but the answer was {self.values}"
                )
