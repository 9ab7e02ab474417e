"""How code is compiled: decorators, the cache of machine code, and vector instructions.

With NUMBA_DISABLE_JIT=1 nothing is compiled, and a debugger can step through every loop.
"""

import numba

from aggsolver.jit.decorators import compiled, inlined, inner, reordered

if numba.config.DISABLE_JIT:
    from aggsolver.jit.interpreted import call_back, vectorised
else:
    from aggsolver.jit.emitted import call_back, vectorised

__all__ = ["call_back", "compiled", "inlined", "inner", "reordered", "vectorised"]
