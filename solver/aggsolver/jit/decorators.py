"""The ways in which a function is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

from aggsolver.jit.cache import CACHE_FOLDER

F = TypeVar("F", bound=Callable[..., Any])


def _jit(function: F, **options: Any) -> F:
    # The rest of fastmath assumes that nothing is NaN, but a failed step must stay visible.
    # Unless told otherwise, a function would inherit `forceinline` from its first caller.
    options = {"fastmath": {"contract"}, "forceinline": False} | options
    decorate = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    # Numba reads this setting as it decorates, so other packages' functions keep their own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(CACHE_FOLDER)
    try:
        return cast(F, decorate(function))
    finally:
        numba.config.CACHE_DIR = theirs


def compiled(function: F, **options: Any) -> F:
    """A function that Python calls."""
    if numba.config.DISABLE_JIT:  # machine code gives infinities and NaN without a warning
        return np.errstate(all="ignore")(function)
    return _jit(function, cache=CACHE_FOLDER is not None, **options)


def uncounted(function: F) -> F:
    """A `compiled` function that allocates nothing, and so counts no references, as in `inner`."""
    return compiled(function, _nrt=False)


def inner(function: F, **options: Any) -> F:
    """A function that only compiled code calls, and that allocates nothing.

    It therefore need not count references to arrays, which would cost a run at N = 300 a sixth.
    """
    return _jit(function, no_cpython_wrapper=True, _nrt=False, **options)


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
