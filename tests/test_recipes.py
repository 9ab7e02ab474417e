"""The recipes of docs/contributing.md, applied to a copy of the source and then used."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import aggsweep
from aggsolver import Problem, initial, kernels, mobilities, solve

ROOT = Path(__file__).parents[1]
RECIPES = re.findall(
    r"```python\n# ([\w/.]+)(?:, in (\w+))?\n(.*?)```",
    (ROOT / "docs" / "contributing.md").read_text("utf-8"),
    re.DOTALL,
)


def add_to_table(module, name, recipe):
    """The recipe's imports go to the top of the module, and its last statement into the table."""
    *imports, entry = recipe.body
    module.body[:0] = imports
    (table,) = [
        s.value for s in module.body if isinstance(s, ast.Assign) and s.targets[0].id == name
    ]
    if isinstance(table, ast.Dict):
        table.keys += entry.value.keys
        table.values += entry.value.values
    else:
        table.elts.append(entry.value)


@pytest.fixture(scope="module")
def python(tmp_path_factory):
    """Runs Python on the edited copy, with the compiler off so that nothing is compiled again."""
    copy = tmp_path_factory.mktemp("recipes")
    for folder in ("solver", "pipeline"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    assert len(RECIPES) == 7
    for name, table, code in RECIPES:
        file = copy / name
        module = ast.parse(file.read_text("utf-8") if file.exists() else "")
        if table:
            add_to_table(module, table, ast.parse(code))
        else:
            module.body += ast.parse(code).body
        file.write_text(ast.unparse(module), "utf-8")
    path = os.pathsep.join(str(copy / folder) for folder in ("solver", "pipeline"))
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_DISABLE_JIT": "1"}

    def run(*arguments):
        command = [sys.executable, *arguments]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


SWEEP = """
[parameters]
N = 20
initial = "step"
{}
[output]
times = [0, 0.01]
"""
NEW = """
rate = [0, 3]
[linked.case]
kernel = ["gaussian", "lorentzian", "none", "none"]
method = ["particles", "particles", "integrated", "boxed_volumes"]
cohesion = ["none", "none", "linear", "fixed"]
[cohesion.fixed]
type = "linear"
rate = 3
"""
RECORDED_IDS = """
import sys
from aggsweep.store.reading import Store
print(*(Store.open("new.zarr").spec(run_id).identity.run_id for run_id in sys.argv[1:]))
"""


def test_sweeps_know_the_kernel_the_term_the_method_and_the_diagnostic(
    python, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    Path("new.toml").write_text(SWEEP.format(NEW))
    python("-m", "aggsweep", "run", "new.toml", "--workers", "1")
    python("-m", "aggsweep", "report", "new.zarr")
    assert "final_left_end" in Path("new.html").read_text("utf-8")
    ds = xr.open_zarr("new.zarr").sel(time=0.01).load()
    assert ds.rate.attrs["long_name"] == "rate of cohesion"

    # Cohesion at the rate 3 is the kernel 3x²/2m, for the mass m = 0.6.
    step, cohesion = initial.BUILT_IN["step"], kernels.Quadratic(5)
    for case, kernel, method in [
        (1, kernels.Formula("-1/(1 + x^2)"), "particles"),
        (2, cohesion, "integrated"),
    ]:
        expected = solve(Problem(kernel, mobilities.Linear(), step), 20, [0.01], method).edges[0, 0]
        assert expected > -0.999
        assert ds.left_end.sel(case=case, rate=3) == pytest.approx(expected, abs=1e-5)
    assert ds.peak_density.sel(case=3, rate=0) == pytest.approx(0.3 + 0.01 * 3 * 0.21, abs=2e-3)
    assert python("-c", RECORDED_IDS, *ds.run_id.values.flat).split() == list(ds.run_id.values.flat)

    # Where the new part is absent, by its label or by its numbers, runs keep their ids.
    for case, lines in [(0, ""), (2, 'kernel = "none"\nmethod = "integrated"')]:
        Path("old.toml").write_text(SWEEP.format(lines))
        (old_id,) = aggsweep.Sweep.from_toml("old.toml").expand().run_ids
        assert ds.run_id.sel(case=case, rate=0) == old_id
    assert len(np.unique(ds.run_id)) == 5


IN_A_BOX = """
from aggsolver import *
from aggsolver.domains.box import Box

parts = kernels.Zero(), mobilities.Linear(), initial.BUILT_IN["step"], lambda t, x: 1
jam = solve(Problem(*parts, domain=Box(-1, 3)), 20, [20], "boxed_volumes")
print(jam.edges[0, -1], *jam.densities[0, -4:].round(3))
for box, method in [(Box(-1, 3), "sampled"), (Box(0, 3), "boxed_volumes")]:
    try:
        solve(Problem(*parts, domain=box), 20, [1], method)
    except ModelError as error:
        print(error)
"""


def test_traffic_jams_at_the_wall_of_the_new_domain(python):
    jam, refusal, outside = python("-c", IN_A_BOX).splitlines()
    assert jam == "3.0 0.0 1.0 1.0 1.0"
    assert refusal == "The method 'sampled' takes no box. Use one of 'boxed_volumes'."
    assert "beyond the domain [0, 3]" in outside


def test_cluster_files_know_the_batch_system(python, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("s.toml").write_text(SWEEP.format(""))
    Path("c.toml").write_text('type = "moab"\ncores = 1\nmemory = "1GB"\nwalltime = "01:00:00"')
    script = python("-m", "aggsweep", "submit", "s.toml", "--cluster", "c.toml", "--dry-run")
    assert "#PBS -l walltime=01:00:00" in script
