"""Being asked to stop: by Ctrl-C, or by the SIGTERM with which CI ends a job."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import FrameType

Handler = Callable[[int, FrameType | None], object] | signal.Handlers


@contextmanager
def handling(handler: Handler, numbers: Iterable[int] = (signal.SIGINT, signal.SIGTERM)) -> Iterator[None]:
    """Only the main thread hears signals, so in any other this does nothing."""
    in_main = threading.current_thread() is threading.main_thread()
    others = {number: signal.signal(number, handler) for number in numbers if in_main}
    try:
        yield
    finally:
        for number, other in others.items():
            signal.signal(number, other)
