"""Convolve a density with fixed weights: term by term on a small grid, or else by FFT."""

from typing import NamedTuple

import numpy as np
from numpy import fft

from aggsolver.arrays import Floats, Integers
from aggsolver.jit import compiled, inner, vectorised
from aggsolver.jit.lanes import WIDTH, Memory, total

_MOST_DIRECT = 500  # on more cells than this the FFT is faster
_CELLS, _EDGES = 2 * WIDTH, 4 * WIDTH  # the direct sum takes a tile of this size at once
# The direct sum skips weights and densities below this share of the largest. Together they add
# less than the FFT's rounding would, and once mass has gathered they are most of the terms.
_NEGLIGIBLE = 1e-20


class DirectWeights(NamedTuple):
    rows: Floats  # with zeros before and after, so that no tile leaves them
    spans: Integers  # each row is 0 before its first index, and from its second on


class Convolution:
    """Each row of `weights` is for the offsets −N … N.

    A call gives Σᵢ weights[N + j − i]·ρᵢ for each row, at the edges j = 0 … N.
    """

    def __init__(self, weights: Floats) -> None:
        N = weights.shape[1] // 2
        self.direct = _for_direct_sums(weights) if N <= _MOST_DIRECT else None
        if self.direct is None:
            self._length = _transform_length(N)
            self._spectra = fft.rfft(weights, self._length)

    def __call__(self, rho: Floats) -> Floats:
        N = rho.size
        if self.direct is not None:
            return direct_sums(self.direct, rho)[:, : N + 1]
        spectra = self._spectra * fft.rfft(rho, self._length)
        return fft.irfft(spectra, self._length)[:, N : 2 * N + 1]


def _transform_length(N: int) -> int:
    """The shortest FFT that is longer than 2N, so that it does not wrap around, and is fast."""
    return min(odd << (2 * N // odd).bit_length() for odd in (1, 3, 5, 9, 15))


def _for_direct_sums(weights: Floats) -> DirectWeights:
    sizes = np.abs(weights)
    kept = np.where(sizes < _NEGLIGIBLE * sizes.max(axis=1, keepdims=True), 0, weights)
    rows = np.pad(kept, ((0, 0), (_CELLS, _EDGES)))
    used = rows != 0
    starts, stops = used.argmax(axis=1), rows.shape[1] - used[:, ::-1].argmax(axis=1)
    return DirectWeights(rows, np.column_stack([starts, stops * used.any(axis=1)]))


@compiled
def direct_sums(weights: DirectWeights, rho: Floats) -> Floats:
    """The convolutions. Each row has some spare entries after the last edge."""
    N, peak = rho.size, 0.0
    for i in range(N):
        peak = max(peak, abs(rho[i]))
    sums, cells = np.zeros((len(weights.rows), N + _EDGES)), np.empty(_CELLS)
    for i in range(0, N, _CELLS):
        is_empty = True
        for k in range(_CELLS):
            is_negligible = i + k >= N or abs(rho[i + k]) <= _NEGLIGIBLE * peak
            cells[k] = 0.0 if is_negligible else rho[i + k]
            is_empty &= is_negligible
        if not is_empty:
            _add_cells(sums, weights, cells, i, N)
    return sums


@inner
def _add_cells(sums: Floats, weights: DirectWeights, cells: Floats, i: int, N: int) -> None:
    """Add the share of the `cells`, of which the first is cell i."""
    rows, spans = weights
    for row in range(len(rows)):
        for j in range(0, N + 1, _EDGES):
            first = N + j - i + 1  # the weight from the tile's last cell to its first edge
            if spans[row, 0] - _CELLS - _EDGES < first < spans[row, 1]:
                _add_tile(sums[row, j:], rows[row, first:], cells)


@vectorised
def _add_tile(sums: Memory, weights: Memory, cells: Memory) -> None:
    edges, last = range(0, _EDGES, WIDTH), _CELLS - 1
    # All is read before anything is written, so that each vector of weights is loaded only once.
    added = [total(weights[j + last - i] * cells.one(i) for i in range(_CELLS)) for j in edges]
    for j, lanes in zip(edges, added, strict=True):
        sums[j] += lanes
