"""Compiling from an empty cache, the code that comes of it, and what `--help` loads."""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from dataclasses import replace

from figure import Figure

HEAVY = {"numba", "dask", "xarray", "matplotlib"}


def compile_afresh() -> None:
    from numba.core import event
    from workload import example

    from aggsolver import diffusions, domains, kernels, mobilities, solve
    from aggsolver.compilation import compile_all
    from aggsolver.diagnostics import measure
    from aggsolver.methods import METHODS
    from aggsolver.methods.particles.stepping import advance

    began = time.perf_counter()
    compile_all()
    seconds = time.perf_counter() - began
    with event.install_recorder("numba:compile") as later:
        for kernel in (kernels.Gaussian(0.1), kernels.Bump(), kernels.Formula("-1/cosh(x)")):
            for method in METHODS:
                measure(solve(example("parabola", kernel), 57, [0, 0.1], method))
        for A in ("rho^1.7/9", "max(rho - 0.2, 0)^2"):
            for domain in (domains.Walls(-1, 1), domains.Ring(-1, 2)):
                parts = {"diffusion": diffusions.Formula(A), "domain": domain}
                problem = replace(example("step"), mobility=mobilities.Constant(), **parts)
                for method in ("sampled", "integrated", "finite_volume", "implicit"):
                    measure(solve(problem, 57, [0, 0.1], method))
    (code,) = advance.inspect_asm().values()
    vector = len(re.findall(r"fn?m(?:add|sub)\d+pd|fml[as]\s+v", code))  # x86 or Arm
    print(json.dumps([seconds, len(later.buffer), vector]))


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        output = subprocess.check_output([sys.executable, __file__], env=environment)
    seconds, again, vector = json.loads(output)
    yield Figure("compiling on first use", f"{seconds:.0f} s")
    yield Figure(
        "compiling for a new width, N, kernel, diffusion, domain or scheme", f"{again} times"
    )
    yield Figure("vector multiply-adds in the integrator's machine code", f"{vector}")
    command = [sys.executable, "-X", "importtime", "-m", "aggsweep", "--help"]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = HEAVY & {line.split()[-1] for line in imports.splitlines()}
    yield Figure(
        "of Numba, Dask, xarray and Matplotlib, `aggsweep --help` loads",
        ", ".join(sorted(loaded)) or "none",
    )


if __name__ == "__main__":
    compile_afresh()
