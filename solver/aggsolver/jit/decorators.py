"""The ways in which a function is compiled."""

from typing import Any

import numpy as np

from aggsolver.jit.cache import CACHE_FOLDER
from aggsolver.jit.mode import IS_COMPILING
from aggsolver.jit.options import INNER, UNCOUNTED, F, jit


def compiled(function: F, **options: Any) -> F:
    """A function that Python calls."""
    if not IS_COMPILING:  # machine code gives infinities and NaN without a warning
        return np.errstate(all="ignore")(function)
    return jit(function, cache=CACHE_FOLDER is not None, **options)


def uncounted(function: F) -> F:
    """A `compiled` function that allocates nothing, and so counts no references, as in `inner`."""
    return compiled(function, **UNCOUNTED)


def inner(function: F, **options: Any) -> F:
    """A function that only compiled code calls, and that allocates nothing.

    It therefore need not count references to arrays, which would cost a run at N = 300 a sixth.
    """
    return jit(function, **INNER, **options) if IS_COMPILING else function


def reordered(function: F) -> F:
    """An `inner` function whose sums may be taken in any order, so that they vectorise.

    That gains a run a twentieth.
    """
    return inner(function, fastmath={"contract", "reassoc"})


def inlined(function: F) -> F:
    """A small `inner` function that is always merged into its caller. That gains a twentieth."""
    return inner(function, forceinline=True)


def merged(function: F) -> F:
    """An `inner` function that is compiled as a part of its caller.

    Numba compiles every function anew with all that it calls, so near the top that saves seconds.
    """
    return inner(function, inline="always")
