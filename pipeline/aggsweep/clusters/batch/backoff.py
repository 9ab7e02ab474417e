"""Trying again, ever more rarely."""

import time


class Backoff:
    """The pause doubles with each failure in a row, from `shortest` to `longest` seconds."""

    def __init__(self, shortest: float, longest: float) -> None:
        self._shortest, self._longest = shortest, longest
        self._seconds, self._end = shortest, 0.0

    @property
    def is_over(self) -> bool:
        return time.monotonic() >= self._end

    def begin(self) -> None:
        self._end = time.monotonic() + self._seconds
        self._seconds = min(2 * self._seconds, self._longest)

    def reset(self) -> None:
        self._seconds, self._end = self._shortest, 0.0
