"""Turning Ctrl-C, SIGTERM and a closed terminal into a request to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


class Interruption:
    """True once a stop is requested, by a `signal` or through the caller's event."""

    def __init__(self, event: threading.Event | None) -> None:
        self._event = event or threading.Event()
        self.signal: int | None = None

    def __bool__(self) -> bool:
        return self.signal is not None or self._event.is_set()

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Winding down takes seconds at most, so a repeated signal does not cut it short."""
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        previous = {number: signal.signal(number, self._note) for number in numbers}
        try:
            yield
        finally:
            for number, handler in previous.items():
                signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _note(self, number: int, _: FrameType | None) -> None:
        self.signal = number
