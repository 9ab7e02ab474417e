"""How code is compiled: decorators, the cache of machine code, and vector instructions.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through every loop.
"""

from numba.core import event

from aggsolver.jit.collector import Pause
from aggsolver.jit.decorators import compiled, inlined, inner, merged, reordered, uncounted
from aggsolver.jit.mode import IS_COMPILING

if IS_COMPILING:
    from aggsolver.jit.emitted import call_back, keep_small, vectorised
    from aggsolver.jit.references import by_reference

    event.register("numba:compile", Pause())
else:
    from aggsolver.jit.interpreted import by_reference, call_back, keep_small, vectorised

__all__ = [
    "by_reference",
    "call_back",
    "compiled",
    "inlined",
    "inner",
    "keep_small",
    "merged",
    "reordered",
    "uncounted",
    "vectorised",
]
