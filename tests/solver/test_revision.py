"""The revision rises whenever results or checkpoints change.

Run this file as a script to write the fingerprint. The runs are short and their `rtol` is loose, so
that a change of the steps shows far above the rounding in which processors differ.
"""

import json
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from aggsolver import (
    Mixture,
    Problem,
    Species,
    diffusions,
    domains,
    initial,
    kernels,
    mobilities,
    solve,
)
from aggsolver.cells import GridCells
from aggsolver.diagnostics import cell_averages, measure
from aggsolver.methods import METHODS, Run
from aggsolver.revision import REVISION

FILE = Path(__file__).parent / "reference" / "fingerprint.json"
WRITE = "write the fingerprint with `python tests/solver/test_revision.py`"
ALLOWED = 1e-8  # times 1 + the size of a number

# No data are symmetric, since rounding would then decide which way a particle goes.
STEPS = initial.Steps([(-0.53, 0.02, 0.21), (0.47, 1.01, 0.63)])
RAMP = initial.Samples([-1, -0.3, 0.2, 0.9], [0.1, 0.9, 0.3, 0.45])
ARCH = initial.Formula("0.4*sqrt(1 - x^2)*(1.5 + x)", (-1, 1))
APART = initial.Steps([(0, 0.25, 1), (2, 2.5, 1)])
LINEAR, FEW = mobilities.Linear(), [0, 0.37, 2]
MODELS = {
    "gaussian": (kernels.Gaussian(0.8), LINEAR, STEPS, None, [0, 1.3, 9, 30]),
    "narrow": (kernels.Gaussian(0.03, 0.1), LINEAR, RAMP, None, [0, 0.05, 0.2]),
    "exponential": (kernels.Exponential(0.4), mobilities.Quadratic(1.5, 1.2), RAMP, None, FEW),
    "bump": (kernels.Bump(0.7), mobilities.Concave(), ARCH, None, FEW),
    "newtonian": (kernels.Newtonian(0.6), mobilities.Formula("(1 - rho)^1.5"), STEPS, None, FEW),
    "function": (kernels.Function(lambda x: -1 / (1 + 3 * x * x)), LINEAR, ARCH, None, FEW),
    "cancelling": (kernels.Formula("1e8*(1 - cos(x/1e4))"), LINEAR, STEPS, None, FEW),
    "repelling": (kernels.Quadratic(-0.7), LINEAR, RAMP, None, FEW),
    "field": (kernels.Gaussian(), LINEAR, STEPS, lambda t, x: np.cos(3 * t) - x, [0, 0.4, 1]),
    "front": (kernels.Zero(), mobilities.Formula("1 - rho^0.1"), STEPS, lambda t, x: 1, [0, 1]),
}
FREE, FADING = mobilities.Constant(), mobilities.Formula("exp(-rho)")
WALLS, RING = domains.Walls(-1, 1.1), domains.Ring(-1, 1.3)
# These have a diffusion and a domain in place of the field.
WIDER_MODELS = {
    "collapsing": (kernels.Gaussian(0.4), FREE, RAMP, None, domains.Line(), [0, 0.2, 50]),
    "spreading": (kernels.Newtonian(0.1), FREE, RAMP, diffusions.Power(0.2), domains.Line(), FEW),
    "walled": (kernels.Gaussian(0.3), LINEAR, STEPS, diffusions.Linear(0.1), WALLS, FEW),
    "ring": (kernels.Exponential(), FADING, STEPS, diffusions.Formula("rho^1.5/9"), RING, FEW),
}


ACROSS = {"a": kernels.Gaussian(0.5), "b": kernels.Exponential(0.7, -0.4)}
MIXTURES = {"two": (LINEAR, domains.Line()), "shared": (mobilities.Coupled("1 - a/2 - b/2"), RING)}


def summary(values):
    """A few numbers that depend on all of an array, each with another weight."""
    values = np.ravel(values)
    if values.size <= 4:
        return values.tolist()
    weights = 2 + np.cos(np.outer([1, 2.3, 5.9], np.arange(values.size)))
    return (weights @ np.nan_to_num(values, nan=-7) / values.size).tolist()


def results(solution):
    averages = cell_averages(solution.edges, solution.densities, np.linspace(-2, 3, 12))
    found = {"edges": solution.edges, "densities": solution.densities, "averages": averages}
    found |= {"speeds": solution.speeds, "mergers": solution.mergers[:, 0]}
    return found | measure(solution)


def checkpoint(method, problem):
    solver = method(Run(problem, 23, np.array([0.0, 9.0]), 1e-4))
    solver.advance(3)
    arrays = solver.checkpoint()
    layout = " ".join(f"{key}:{array.dtype}{list(array.shape)}" for key, array in arrays.items())
    return {"layout": layout} | {key: a for key, a in arrays.items() if key != "run.checksum"}


def ladders():
    """Solutions made by hand, with rungs 2 % apart on both sides of the diagnostics' thresholds."""
    rungs = 1.02 ** np.arange(-19.5, 20)
    rows = [[0, 1, 0.5 * r, 1, 0, 0.1 * r, 0, 1e-3 * r] for r in rungs]
    problem = Problem(kernels.Gaussian(), LINEAR, STEPS)
    solution = solve(problem, 8, np.arange(rungs.size) / 100, "finite_volume")
    solution = replace(solution, cells=GridCells(solution.edges, np.array(rows)))
    found = measure(solution)
    for name, stretch, speed in [("slow", 1, 2.75e-5), ("staying", 1e4, 3.6e-9)]:
        variants = (
            replace(solution, times=solution.times * stretch, final_speed=speed * r) for r in rungs
        )
        found[name] = [measure(each)["outcome"] for each in variants].count("clustered")
    return found


def fingerprint():
    cases = {"ladders": ladders()}
    problems = {model: (Problem(*parts), times) for model, (*parts, times) in MODELS.items()}
    for model, (*parts, diffusion, domain, times) in WIDER_MODELS.items():
        problems[model] = Problem(*parts, diffusion=diffusion, domain=domain), times
    for model, (problem, times) in problems.items():
        for name, method in METHODS.items():
            if method.can_solve(problem):
                cases[f"{name} {model}"] = results(solve(problem, 37, times, name, 1e-4))
    for model, (v, domain) in MIXTURES.items():
        b = Species(RAMP, v, {"a": kernels.Gaussian()}, diffusion=diffusions.Power(0.1))
        mixture = Mixture({"a": Species(STEPS, v, ACROSS), "b": b}, domain=domain)
        for name in (name for name, method in METHODS.items() if method.can_solve(mixture)):
            solution = solve(mixture, 37, FEW[:2], name, 1e-4)
            cells = {key: np.hstack([each.edges, each.densities]) for key, each in solution.items()}
            cases[f"{name} {model}"] = cells | measure(solution)
    problem = Problem(kernels.Gaussian(0.8), LINEAR, STEPS)
    cases |= {f"{name} checkpoint": checkpoint(method, problem) for name, method in METHODS.items()}
    cases["decay"] = results(solve(problem, 37, np.linspace(0, 60, 601), rtol=1e-5))
    cases["unreliable"] = results(solve(Problem(kernels.Bump(0.6), LINEAR, APART), 5, [1, 1e30]))
    return {
        f"{case}: {name}": summary(value)
        for case, values in cases.items()
        for name, value in values.items()
    }


def difference(one, other):
    """Relative to `ALLOWED`."""
    if other is None or len(one) != len(other) or not one or isinstance(one[0], str):
        return 0.0 if one == other else np.inf
    a, b = np.array(one, dtype=float), np.array(other, dtype=float)
    same = (a == b) | (np.isnan(a) & np.isnan(b))
    with np.errstate(invalid="ignore"):
        gaps = np.abs(a - b) / (ALLOWED * (1 + np.abs(a)))
    return float(np.where(same, 0, np.nan_to_num(gaps, nan=np.inf, posinf=np.inf)).max())


def changed(kept, found):
    return [key for key, value in kept.items() if difference(value, found.get(key)) > 1]


def write(file, found):
    """Under the same revision, only the entries of a new method or diagnostic may be added."""
    kept = json.loads(file.read_text("utf-8")) if file.exists() else {"revision": 0}
    revision = kept.pop("revision")
    if revision > REVISION or (revision == REVISION and changed(kept, found)):
        sys.exit(f"Revision {revision} has its fingerprint already. Raise REVISION above it first.")
    entries = {"revision": REVISION} | found | (kept if revision == REVISION else {})
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n", "utf-8")


def test_results_and_checkpoints_are_those_of_this_revision():
    kept, found = json.loads(FILE.read_text("utf-8")), fingerprint()
    assert kept.pop("revision") == REVISION, f"The revision is new, so {WRITE}."
    keys = changed(kept, found)
    assert not keys, (
        f"{len(keys)} results have changed, among them {keys[:5]}. If that is meant, raise "
        f"REVISION in solver/aggsolver/revision.py, and {WRITE}."
    )
    assert found.keys() <= kept.keys(), f"A method or a diagnostic is new, so {WRITE}."


def test_the_fingerprint_of_a_revision_is_never_overwritten(tmp_path):
    file = tmp_path / "fingerprint.json"
    file.write_text(json.dumps({"revision": REVISION - 1, "mass": [3.0]}))
    write(file, {"mass": [1.0]})
    write(file, {"mass": [1.0 + 1e-12], "new": [2.0]})
    with pytest.raises(SystemExit, match="Raise REVISION"):
        write(file, {"mass": [1.000001], "new": [2.0]})
    assert json.loads(file.read_text()) == {"revision": REVISION, "mass": [1.0], "new": [2.0]}


if __name__ == "__main__":
    write(FILE, fingerprint())
