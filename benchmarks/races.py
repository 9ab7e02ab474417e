"""The solver against plain ones, with each one's error beside its time."""

from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np
import rivals
from figure import Figure
from workload import EXAMPLES, TIMES, example, timed

from aggsolver import solve
from aggsolver.arrays import Floats

EXPLICIT = ["RK23", "RK45"]
# method, N, the rival's name, its velocity, its integrators
RACES = [
    ("particles", 300, "dense NumPy", rivals.dense, ["RK45"]),
    ("particles", 300, "the Numba direct sum", rivals.symmetric, EXPLICIT),
    ("particles", 1000, "the Numba direct sum", rivals.symmetric, EXPLICIT),
    ("sampled", 300, "the Numba direct sum", rivals.sampled, EXPLICIT),
    ("integrated", 300, "the Numba direct sum", rivals.integrated, EXPLICIT),
]


def ours(name: str, N: int, method: str, tolerance: float = 1e-6) -> Floats:
    return solve(example(name), N, TIMES, method, tolerance).positions


def figures() -> Iterator[Figure]:
    print("| scheme, N | example | ours | error | rival | its time | its error |")
    print("| --- " * 7 + "|")
    for method, N, rival, velocity, integrators in RACES:
        velocity(0.0, TIMES, 1.0)  # compile
        ratios, as_accurate = [], True
        for name in EXAMPLES:
            reference = ours(name, N, method, 1e-11)
            our_time, our_x = timed(partial(ours, name, N, method))
            (their_time, their_x), integrator = min(
                (
                    (
                        timed(partial(rivals.integrate, velocity, each, example(name), N, TIMES)),
                        each,
                    )
                    for each in integrators
                ),
                key=lambda entry: entry[0][0],
            )
            our_error, their_error = (np.abs(x - reference).max() for x in (our_x, their_x))
            ratios.append(their_time / our_time)
            as_accurate &= our_error <= their_error
            print(
                f"| `{method}`, {N} | `{name}` | {1e3 * our_time:.1f} ms | {our_error:.0e} | "
                f"{rival.removeprefix('the ')}, {integrator} | {their_time:.1f} s | "
                f"{their_error:.0e} |",
                flush=True,
            )
        ratio = geometric_mean(ratios)
        yield Figure(
            f"`{method}` at N = {N:,} against {rival}, geometric mean",
            f"{ratio:,.0f}×, with {'a smaller' if as_accurate else 'A LARGER'} error",
        )
