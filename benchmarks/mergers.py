"""What following the mergers costs: the solver against itself, compiled without that."""

import sys
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from figure import Figure
from ripening import BLOCKS
from turns import ratio, serve, server
from workload import EXAMPLES, TIMES, example

from aggsolver import initial, jit, kernels, solve
from aggsolver.mergers import MergerLog
from aggsolver.methods.grids import stepping as grid_stepping
from aggsolver.methods.particles import stepping as particle_stepping
from aggsolver.sums import forget_plans

ROUNDS = 15
SCHEMES = "particles", "finite_volume", "implicit"
CROWD = replace(
    example("step", kernels.Gaussian(0.1)),
    initial=initial.Formula("0.45 + 0.4*sin(x^2 + 15*x)", (0, 10)),
)
LATE = np.append(0, np.geomspace(0.1, 1e9, 100))


def on_examples(scheme: str) -> list[partial]:
    return [partial(solve, example(name), 300, TIMES, scheme) for name in EXAMPLES]


WORK = {
    "`particles` on the four examples at N = 300": on_examples("particles"),
    "`finite_volume` on the same": on_examples("finite_volume"),
    "`particles` on many clusters to t = 10⁹, at N = 1,000": [partial(solve, CROWD, 1000, LATE)],
    "`particles` as `step` breaks up under the width 0.05, at N = 1,000": [
        partial(solve, example("step", kernels.Gaussian(0.05)), 1000, TIMES)
    ],
    "`implicit` on the two blocks": [partial(solve, BLOCKS, 400, 100 * TIMES, "implicit")],
}
ALL_WORK = [each for group in WORK.values() for each in group]


def ignore_mergers() -> None:
    """This must come before anything is compiled, and its machine code needs a folder apart."""
    vars(grid_stepping)["census"] = vars(particle_stepping)["_census"] = jit.inner(
        lambda cells, more, table: (1, 0)
    )
    MergerLog.has_changed = lambda *_: False
    assert not any(solve(example("two_steps"), 50, [100], s).mergers.size for s in SCHEMES)


def do(work: int, count: int) -> None:
    forget_plans()
    ALL_WORK[work]()


def figures() -> Iterator[Figure]:
    with (
        tempfile.TemporaryDirectory() as apart,
        server(__file__) as following,
        server(__file__, "ignore", NUMBA_CACHE_DIR=apart) as ignoring,
    ):
        for name, group in WORK.items():
            ratios = [ratio(following, ignoring, ALL_WORK.index(each), ROUNDS) for each in group]
            shares = ", ".join(f"{1 - 1 / each:.0%}" for each in ratios)
            mergers = ", ".join(f"{len(each().mergers)}" for each in group)
            yield Figure(f"share of the mergers in {name}", f"{shares}, with {mergers} of them")


if __name__ == "__main__":
    if "ignore" in sys.argv:
        ignore_mergers()
    serve(do)
