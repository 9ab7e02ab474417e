"""Follow the mass along the line, by moving the grid by whole cells or joining them in pairs.

Neither interpolates, so the scheme keeps its order.
"""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats

_MARGIN = 20  # one in so many cells at each end must hold no more than a trace
_AMPLE_CELLS = 16
_FULLEST = 0.8  # the share of the grid that the mass may cover after a move


class Regridding(NamedTuple):
    first: int  # the old cell at which the new grid starts; it may lie beyond the old grid
    joined: int  # so many old cells make a new one

    def edges(self, old: Floats) -> Floats:
        dx = (old[-1] - old[0]) / (old.size - 1)
        ends = old[0] + dx * (self.first + np.array([0, self.joined * (old.size - 1)]))
        return np.linspace(ends[0], ends[1], old.size)

    def averages(self, old: Floats, beyond: float = 0.0) -> Floats:
        """The new averages of each row, given its value `beyond` the old grid."""
        N = old.shape[-1]
        cells = self.first + np.arange(self.joined * N)
        values = np.where((cells >= 0) & (cells < N), old[..., cells.clip(0, N - 1)], beyond)
        return np.asarray(values.reshape(*old.shape, self.joined).mean(axis=-1))


def cells_in_peak(rho: Floats) -> int:
    return int((rho > rho.max() / 2).sum())


def negligible_share(rho: Floats, rtol: float, has_heavy_tails: bool) -> float:
    """The share of the mass that the ends may hold back.

    To follow the tails further costs cells in the peak. Where those are scarce, the two errors
    are kept alike.
    """
    cells = cells_in_peak(rho)
    return max(rtol, 0.1 / cells**2) if has_heavy_tails or cells < _AMPLE_CELLS else rtol


def balancing(rho: Floats) -> Regridding | None:
    """The move that makes the tails more alike at the two ends, if there is one."""
    sign, inwards = (1, rho) if rho[0] < rho[-1] else (-1, rho[::-1])
    cells = np.arange(1, rho.size // _MARGIN + 1)
    continued = inwards[-1] * min(inwards[-1] / inwards[-2], 1) ** cells
    move = int((inwards[cells] < continued).sum())
    return Regridding(sign * move, 1) if move else None


def needed_regridding(rho: Floats, beyond: Floats, trace: float) -> Regridding | None:
    """How to lay the grid anew, if more than a `trace` of Σρ lies near an end or `beyond` it."""
    N = rho.size
    margin = N // _MARGIN
    if max(rho[:margin].sum() + beyond[0], rho[-margin:].sum() + beyond[1]) <= trace:
        return None
    first, after_last = (
        int(np.searchsorted(outside + np.cumsum(inwards), trace / 10))
        for outside, inwards in zip(beyond, (rho, rho[::-1]), strict=True)
    )
    joined = 1 if N - first - after_last <= _FULLEST * N else 2
    middle = first + N - after_last if joined == 1 else N
    return Regridding((middle - joined * N) // 2, joined)
