"""What we ask of Numba's compiler."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from aggsolver.jit.cache import CACHE_FOLDER

F = TypeVar("F", bound=Callable[..., Any])

UNCOUNTED: dict[str, Any] = {"_nrt": False}
INNER: dict[str, Any] = UNCOUNTED | {"no_cpython_wrapper": True}


def jit(function: F, **options: Any) -> F:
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
