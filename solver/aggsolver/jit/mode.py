"""Whether the solver is compiled, or runs as plain Python.

Our extensions use parts of Numba that it does not document, and may change in any release. So each
installation tries them once. If that fails, the solver still gives its results, though slowly.
"""

import warnings
from contextlib import suppress

import numba

from aggsolver.jit.cache import CACHE_FOLDER, IS_TURNED_OFF

_TESTED_WITH = "0.68"


def _extensions_work() -> bool:
    passed = CACHE_FOLDER and CACHE_FOLDER / "tried"
    try:
        from aggsolver.jit.trial import run_trial

        if passed and passed.exists():
            return True
        run_trial()
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        warnings.warn(
            f"The solver cannot be compiled with Numba {numba.__version__} ({cause}). It runs as "
            "plain Python instead, which is correct but thousands of times slower. For its usual "
            f"speed, install another release: pip install 'numba=={_TESTED_WITH}.*'",
            RuntimeWarning,
            stacklevel=1,
        )
        return False
    if passed:
        with suppress(OSError):
            passed.touch()
    return True


IS_COMPILING = not IS_TURNED_OFF and _extensions_work()
