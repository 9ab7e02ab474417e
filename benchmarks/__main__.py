"""Measure every figure of docs/performance.md in one run, and print its tables.

`python benchmarks scaling sweeps` runs only those parts. Keep the machine idle meanwhile.
"""

import importlib
import os
import platform
import sys
from importlib.metadata import version

PARTS = [
    "races",
    "scaling",
    "diffusion",
    "ripening",
    "species",
    "mergers",
    "later_times",
    "against_pde",
    "released",
    "startup",
    "sweeps",
    "precision",
]


def main() -> None:
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"  # before NumPy loads
    from llvmlite.binding import get_host_cpu_name

    from aggsolver.compilation import compile_all

    compile_all()
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", "numba", "dask"))
    print(f"{os.cpu_count()} cores ({get_host_cpu_name()}), Python {platform.python_version()}")
    print(libraries, end="\n\n", flush=True)
    parts = sys.argv[1:] or PARTS
    figures = [figure for part in parts for figure in importlib.import_module(part).figures()]
    print("\n| figure | measured |\n| --- | --- |")
    for figure in figures:
        print(f"| {figure.name} | {figure.measured} |")


main()
