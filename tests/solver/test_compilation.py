import os
import pickle
import subprocess
import sys

import numpy as np

# Between them, these runs reach every compiled function.
RUNS = """
import pickle, sys
import numpy as np
from aggsolver import *
from aggsolver.diagnostics import cell_averages, measure

linear, steep = mobilities.Linear(), mobilities.Formula("(1 - rho)^1.5")
pair = initial.Steps([(0, 0.1, 1), (2, 2.1, 1)])
step = initial.BUILT_IN["step"]
free, walls, ring = mobilities.Constant(), domains.Walls(-1.01, 1), domains.Ring(-1, 1.5)
root, table = diffusions.Power(0.1, 1.5), diffusions.Formula("rho/9")
balanced = kernels.Formula("x^2/2 - abs(x)")
results = []
for method, N, end, problem in [
    ("particles", 11, 40, Problem(kernels.Gaussian(), linear, step)),
    ("particles", 12, 20, Problem(kernels.Gaussian(0.3), linear, step)),
    ("particles", 2, 1e9, Problem(kernels.Gaussian(0.2), linear, pair)),
    ("integrated", 20, 0.2, Problem(kernels.Formula("min(abs(x), 0.7)"), steep, step)),
    ("sampled", 30, 0.02, Problem(kernels.Gaussian(0.05), linear, step, lambda t, x: -x)),
    ("particles", 5, 0.2, Problem(kernels.Zero(), free, step, diffusion=root, domain=walls)),
    ("integrated", 5, 0.2, Problem(kernels.Zero(), linear, step, diffusion=table, domain=ring)),
    ("finite_volume", 20, 1, Problem(kernels.Gaussian(), linear, step)),
    ("finite_volume", 20, 1, Problem(kernels.Newtonian(-1), linear, step)),
    ("integrated", 3, 1e12, Problem(balanced, steep, step, lambda t, x: -x)),
    ("godunov", 20, 1, Problem(kernels.Gaussian(), linear, step)),
    ("implicit", 8, 0.5, Problem(kernels.Gaussian(), steep, step, diffusion=root, domain=ring)),
]:
    solution = solve(problem, N, [0, end / 3, end], method, 1e-4)
    averages = cell_averages(solution.edges, solution.densities, [-1, 0, 3])
    results.append({"edges": solution.edges, "averages": averages, **measure(solution)})
acting = {"a": kernels.Newtonian(0.3), "b": kernels.Gaussian(0.7)}
for method, N, end, v, domain in [
    ("sampled", 3, 8, linear, ring),
    ("implicit", 8, 0.2, mobilities.Coupled("1 - a/2 - b/2"), ring),
]:
    a, b = (Species(each, v, acting, diffusion=root) for each in (step, initial.Steps([(0, 1, 1)])))
    solution = solve(Mixture({"a": a, "b": b}, domain=domain), N, [0, end], method, 1e-3)
    gaps = np.diff(solution["a"].edges)
    results.append({"edges": gaps, "averages": solution["b"].densities, **measure(solution)})
"""

# A tracer is what a debugger uses. It sees a function only if that runs as Python.
TRACED = f"""
import sys
seen = set()
sys.settrace(lambda frame, *_: seen.add((frame.f_globals.get("__name__"), frame.f_code.co_name)))
{RUNS}
sys.settrace(None)
sys.stdout.buffer.write(pickle.dumps((results, seen)))
"""


def compiled_functions():
    return {
        (value.py_func.__module__, value.py_func.__name__)
        for name, module in sys.modules.items()
        if name.startswith("aggsolver")
        for value in vars(module).values()
        if hasattr(value, "py_func")
    }


def test_with_the_compiler_off_every_loop_runs_as_python_to_the_same_results():
    """Python checks each index, so this also shows that no loop leaves its arrays."""
    command, environment = [sys.executable, "-W", "error", "-c", TRACED], {"NUMBA_DISABLE_JIT": "1"}
    plain, seen = pickle.loads(subprocess.check_output(command, env=os.environ | environment))
    exec(RUNS, compiled := {})
    assert len(compiled_functions()) > 30
    assert compiled_functions() - seen <= {("aggsolver.jit.addresses", "copy_item")}  # no loop
    for found, expected in zip(plain, compiled["results"], strict=True):
        for text in ("outcome", "caveat"):
            assert found.pop(text) == expected[text]
        for name in ("edges", "averages", "energy", "clusters", "steady_distance"):
            np.testing.assert_allclose(found[name], expected[name], rtol=0, atol=1e-6)


def test_nothing_is_left_to_compile_or_load_later():
    count = "sum(len(each.signatures) for each in gc.get_objects() if type(each) is CPUDispatcher)"
    script = f"""
import gc
from numba.core.registry import CPUDispatcher
from aggsolver.compilation import compile_all
compile_all()
before = {count}
{RUNS}
assert 0 < before == {count}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
