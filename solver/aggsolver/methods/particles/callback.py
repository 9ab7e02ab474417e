"""Let compiled code call a species' other terms, which therefore need no compiling."""

import ctypes
from collections.abc import Generator

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.species import CheckedSpecies


class OtherTerms:
    """Calling the C function at `address` with t fills V with the terms' velocity at x."""

    def __init__(self, species: CheckedSpecies, x: Floats, V: Floats) -> None:
        self._failures: list[BaseException] = []
        filler = _filler(species, x, V, self._failures)
        next(filler)
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_double)(filler.send)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def raise_any_failure(self) -> None:
        if self._failures:
            raise self._failures[0]


def _filler(
    species: CheckedSpecies, x: Floats, V: Floats, failures: list[BaseException]
) -> Generator[None, float, None]:
    """Fill V for each t that is sent. No exception can pass through compiled code, so it is kept.

    A Ctrl-C during compiled code is raised at the very next line of Python. In a function that
    comes before any `try`, and the Ctrl-C would be lost. A generator resumes inside its `try`.
    """
    origin, w = species.initial.support[0], species.initial.mass / (x.size - 1)
    while True:
        try:
            while True:
                t = yield
                if not failures:
                    V[:] = species.other_velocity(t, ParticleCells(x + origin, w))
        except GeneratorExit:
            return
        except BaseException as error:
            failures.append(error)
            V[:] = np.nan
