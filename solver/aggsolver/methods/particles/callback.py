"""Let compiled code call a species' other terms, which therefore need no compiling."""

import ctypes

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import ParticleCells
from aggsolver.species import Species


class OtherTerms:
    """Calling the C function at `address` with t fills V with the terms' velocity at x."""

    def __init__(self, species: Species, x: Floats, V: Floats) -> None:
        self._failures: list[BaseException] = []
        failures, origin = self._failures, species.initial.support[0]
        w = species.initial.mass / (x.size - 1)

        def fill(t: float) -> None:
            try:
                if not failures:
                    V[:] = species.other_velocity(t, ParticleCells(x + origin, w))
            except BaseException as error:  # it cannot pass through compiled code
                failures.append(error)
                V[:] = np.nan

        self._function = ctypes.CFUNCTYPE(None, ctypes.c_double)(fill)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def raise_any_failure(self) -> None:
        if self._failures:
            raise self._failures[0]
