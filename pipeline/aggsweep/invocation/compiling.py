"""Compile the solver once, before any worker would."""

import subprocess
import sys
import time

from aggsolver.compilation import is_compiled
from aggsolver.jit.mode import IS_COMPILING
from aggsweep.invocation.interruption import Interruption
from aggsweep.messages import say


def compile_once(interruption: Interruption) -> None:
    """Fill the solver's cache before any worker starts, in a process that Ctrl-C can end."""
    if interruption or is_compiled() or not IS_COMPILING:
        return
    say("Compiling the solver. This takes under a minute, once for each installation.")
    command = [sys.executable, "-P", "-c", "import aggsolver.compilation as c; c.compile_all()"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as compiler:
        while compiler.poll() is None and not interruption:
            time.sleep(0.05)
        compiler.kill()
