"""A small program that uses every option and extension of ours, and checks its own result."""

import ctypes
from typing import Any, NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit.addresses import Addresses, copy_item
from aggsolver.jit.emitted import call_back, keep_small, vectorised
from aggsolver.jit.lanes import WIDTH, Lanes, Memory
from aggsolver.jit.options import INNER, UNCOUNTED, jit
from aggsolver.jit.references import by_reference


class _Sample(NamedTuple):
    row: Floats
    weight: float


class _Samples:
    def __init__(self, *items: _Sample) -> None:
        self._placed = placed = Addresses(items, None, jit(copy_item, **UNCOUNTED))
        self.address, self._numba_type_ = placed.address, placed.kind


@vectorised
def _add_some(sums: Memory, row: Memory, weight: Lanes) -> None:
    sums[0] += (row[0] - row.one(1)).positive().first(weight) * weight


def run_trial() -> None:
    """Raises some exception unless this Numba does all that we rely on."""

    def add_one(sums: Floats, sample: _Sample) -> None:
        keep_small()
        _add_some(sums, sample.row, sample.weight)

    add = jit(add_one, forceinline=True, **INNER)

    def add_all(sums: Floats, samples: Any, last: _Sample, address: int) -> None:
        for sample in samples:
            add(sums, sample)
        add(sums, by_reference(last))
        call_back(address, samples[1].weight)

    heard: list[float] = []
    listener = ctypes.CFUNCTYPE(None, ctypes.c_double)(heard.append)
    sums, row = np.zeros(WIDTH), np.arange(WIDTH, dtype=float)
    samples = _Samples(_Sample(row, 3.0), _Sample(row, 4.0))
    address = ctypes.cast(listener, ctypes.c_void_p).value or 0
    jit(add_all, **UNCOUNTED)(sums, samples, _Sample(row, 5.0), address)
    if sums.tolist() != [0, 0, 12, 18, 15, 0, 0, 0] or heard != [4]:
        raise ArithmeticError("its machine code gives wrong numbers")
