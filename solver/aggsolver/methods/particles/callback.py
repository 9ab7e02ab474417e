"""Let compiled code call Python, so that fields and coupled mobilities need no compiling."""

import ctypes
from collections.abc import Callable, Generator

import numpy as np

from aggsolver.arrays import Floats


class Callback:
    """Calling the C function at `address` with t calls `fill`, which writes to `filled`."""

    def __init__(self, fill: Callable[[float], None], filled: Floats) -> None:
        self._failures: list[BaseException] = []
        filler = _filler(fill, filled, self._failures)
        next(filler)
        self._function = ctypes.CFUNCTYPE(None, ctypes.c_double)(filler.send)
        self.address = ctypes.cast(self._function, ctypes.c_void_p).value or 0

    def raise_any_failure(self) -> None:
        if self._failures:
            raise self._failures[0]


def _filler(
    fill: Callable[[float], None], filled: Floats, failures: list[BaseException]
) -> Generator[None, float, None]:
    """Fill for each t that is sent. No exception can pass through compiled code, so it is kept.

    A Ctrl-C during compiled code is raised at the very next line of Python. In a function that
    comes before any `try`, and the Ctrl-C would be lost. A generator resumes inside its `try`.
    """
    while True:
        try:
            while True:
                t = yield
                if failures:
                    filled[:] = np.nan
                else:
                    fill(t)
        except GeneratorExit:
            return
        except BaseException as error:
            failures.append(error)
            filled[:] = np.nan
