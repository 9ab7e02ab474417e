"""Piecewise polynomials, evaluated with NumPy. `lookup` has their compiled twins."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats

_BLOCK = 1 << 13


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Piece k is Σ powers[k, n]·(x − breaks[k])ⁿ. The first and the last go on for ever.

    Unlike SciPy's PPoly, it keeps each piece's coefficients together, as compiled code reads them.
    """

    breaks: Floats
    powers: Floats

    def __call__(self, x: ArrayLike) -> Floats:
        piece = self.breaks[1:-1].searchsorted(x, side="right") if len(self.powers) > 1 else 0
        return horner(self.powers.T[:, piece], np.asarray(x) - self.breaks[piece])

    def in_blocks(self, x: Floats) -> Floats:
        """The values at many places, for which a call would gather all coefficients at once."""
        blocks = np.array_split(x.ravel(), x.size // _BLOCK + 1)
        return np.concatenate([self(block) for block in blocks]).reshape(x.shape)

    def derivative(self) -> "Piecewise":
        scaled = self.powers * np.arange(self.powers.shape[1])
        return Piecewise(self.breaks, np.roll(scaled, -1, axis=1))

    def antiderivative(self) -> "Piecewise":
        """The integral from the first break."""
        scaled = self.powers / np.arange(1, self.powers.shape[1] + 1)
        widths = np.diff(self.breaks)
        before = np.cumsum(np.append(0, (widths * horner(scaled.T, widths))[:-1]))
        return Piecewise(self.breaks, np.ascontiguousarray(np.column_stack([before, scaled])))


def horner(powers: Floats, x: Floats) -> Floats:
    value: Floats = np.zeros_like(x, dtype=float) + powers[-1]
    for power in powers[-2::-1]:
        value *= x
        value += power
    return value


def padded(powers: Floats, terms: int) -> Floats:
    """The same polynomials, with at least so many terms."""
    longer = np.zeros((len(powers), max(terms, powers.shape[1])))
    longer[:, : powers.shape[1]] = powers
    return longer
