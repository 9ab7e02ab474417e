"""An interval whose ends are joined."""

import numpy as np

from aggsolver.arrays import Flags, Floats
from aggsolver.demands import Demand
from aggsolver.domains.base import Bounded
from aggsolver.errors import ModelError


class Ring(Bounded):
    """The interval from `left` to `right`, joined at a seam. K acts the shorter way round.

    Examples:
        >>> domains.Ring(-1, 3).period
        4.0
    """

    def demands(self) -> list[Demand]:
        refusal = (
            "The scheme {method} tells the mass on the left from that on the right, which has no "
            "meaning on a ring. Use one of {others}."
        )
        return [Demand("ring", refusal)]

    @property
    def period(self) -> float:
        return self.right - self.left

    def wrapped(self, x: Floats) -> Floats:
        turns = np.floor((x - self.left) / self.period)
        return np.asarray((x - turns * self.period).clip(self.left, self.right))

    def touches(self, edges: Floats) -> tuple[Flags, Flags]:
        return np.zeros(len(edges), dtype=bool), np.zeros(len(edges), dtype=bool)

    def require_fit(self, edges: Floats) -> None:
        first, last = edges[:, 0], edges[:, -1]
        rounding = 1e-9 * self.period + 8 * np.spacing(np.abs(first) + np.abs(last))
        if (misses := np.abs(last - first - self.period) > rounding).any():
            row = misses.argmax()
            raise ModelError(
                f"The cells in row {row} span {last[row] - first[row]:.12g}, but the ring is "
                f"{self.period:.12g} long. Give cells that go round it exactly once."
            )

    def laid_out(self, edges: Floats, densities: Floats) -> tuple[Floats, Floats]:
        """The cell across the seam is cut in two, so there is one cell more. It may be empty.

        The last of the given edges is the first again, one turn later. Rows of NaN stay NaN.
        """
        self.require_fit(edges)
        starts = self.wrapped(edges[:, :-1])
        turns = np.floor((edges[:, :-1] - self.left) / self.period)
        before_seam = (turns == turns[:, :1]).sum(axis=1, keepdims=True)
        order = (before_seam + np.arange(-1, starts.shape[1])) % starts.shape[1]
        blank = 0 * starts[:, :1]
        inner = np.take_along_axis(starts, order[:, 1:], axis=1)
        cut = np.hstack([blank + self.left, inner, blank + self.right])
        return np.maximum.accumulate(cut, axis=1), np.take_along_axis(densities, order, axis=1)
