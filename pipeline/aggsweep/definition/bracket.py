"""Bisection over whole numbers, which goes round the places that give no answer."""

from typing import NamedTuple

Answer = bool | None
"""Whether a condition holds at some place, or None if that cannot be told."""

VERDICTS = ("found", "no flip", "undecided", "pending")


class Bracket(NamedTuple):
    """Each answer decides the next question, so the end is the same in whichever order they come.

    Where places inside gave no answer, it bisects the two gaps beside them. The flip is either
    found in one of those, or it lies among the silent places.
    """

    low: int
    high: int
    ends: tuple[Answer, ...] = ()  # the answers at `low` and `high`, as far as they are known
    silent: tuple[int, ...] = ()  # ascending

    @property
    def questions(self) -> tuple[int, ...]:
        """The places whose answers it is sure to need. `after` takes that of the first."""
        if len(self.ends) < 2:
            return (self.low, self.high)[len(self.ends) :]
        if set(self.ends) != {True, False}:
            return ()
        left, right = max(self._gaps, key=lambda gap: gap[1] - gap[0])
        return ((left + right) // 2,) if right - left > 1 else ()

    @property
    def _gaps(self) -> list[tuple[int, int]]:
        if self.silent:
            return [(self.low, self.silent[0]), (self.silent[-1], self.high)]
        return [(self.low, self.high)]

    def after(self, answer: Answer) -> "Bracket":
        if len(self.ends) < 2:
            return self._replace(ends=(*self.ends, answer))
        place = self.questions[0]
        if answer is None:
            return self._replace(silent=tuple(sorted([*self.silent, place])))
        low, high = (place, self.high) if answer == self.ends[0] else (self.low, place)
        return Bracket(low, high, self.ends, tuple(k for k in self.silent if low < k < high))

    @property
    def questions_left(self) -> int:
        """How many more it will ask, if there is a flip and they are all answered."""
        halvings = sum((right - left).bit_length() - 1 for left, right in self._gaps)
        return 2 - len(self.ends) + halvings if self.questions else 0

    @property
    def verdict(self) -> str:
        if self.questions:
            return "pending"
        if None in self.ends or self.silent:
            return "undecided"
        return "no flip" if self.ends[0] == self.ends[1] else "found"
