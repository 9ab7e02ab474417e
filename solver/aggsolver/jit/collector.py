"""Keep Python's garbage collector waiting while one of our functions compiles.

Numba makes millions of objects that stay alive. Searching them again and again would make
compiling a tenth longer.
"""

import gc

from numba.core import event


class Pause(event.Listener):  # type: ignore[misc]
    """Numba compiles in one thread at a time, and compiles what a function calls in its midst."""

    _paused_by: object = None

    def on_start(self, compiling: event.Event) -> None:
        function = compiling.data["dispatcher"]
        if gc.isenabled() and str(function.py_func.__module__).startswith("aggsolver."):
            self._paused_by = function
            gc.disable()

    def on_end(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"] is self._paused_by:
            self._paused_by = None
            gc.enable()
