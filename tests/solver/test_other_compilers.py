"""The solver outlives the names that Numba does not document, and runs on other processors."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite import binding

from aggsolver import Problem, initial, kernels, mobilities, solve
from aggsolver.jit import cache, mode, trial

SOLVE = """
import json, warnings
import numba.core.cpu, numba.core.imputils
del {name}
with warnings.catch_warnings(record=True) as caught:
    from aggsolver import *
problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
edges = solve(problem, 8, [0, 1]).edges[-1].tolist()
print(json.dumps([edges, [str(each.message) for each in caught]]))
"""


# The first is missed as we import, and the second only as Numba compiles.
@pytest.mark.parametrize(
    "name", ["numba.core.imputils.iternext_impl", "numba.core.cpu._options_mixin._nrt"]
)
def test_without_a_name_it_warns_and_gives_the_same_numbers(name, tmp_path):
    script = SOLVE.format(name=name)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    edges, said = json.loads(
        subprocess.check_output([sys.executable, "-c", script], env=environment)
    )
    problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["step"])
    assert edges == pytest.approx(solve(problem, 8, [0, 1]).edges[-1], abs=1e-9)
    assert len(said) == 1 and name.rpartition(".")[2] in said[0] and "pip install" in said[0]
    assert not list(tmp_path.rglob("tried"))


def test_the_installed_numba_compiles_it():
    """Otherwise every other test would only be slow."""
    assert mode.IS_COMPILING


def test_the_warning_advises_the_release_that_we_test():
    pins = (Path(__file__).parents[2] / "constraints.txt").read_text("utf-8")
    assert f"\nnumba=={mode._TESTED_WITH}." in pins


def test_the_trial_notices_wrong_machine_code(monkeypatch):
    monkeypatch.setattr(trial, "_add_some", trial.vectorised(lambda *_: None))
    with pytest.raises(ArithmeticError):
        trial.run_trial()


def test_a_processor_whose_features_llvm_cannot_list_has_a_cache(monkeypatch, tmp_path):
    def unknown():
        raise RuntimeError("failed to get host cpu features.")

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(binding, "get_host_cpu_features", unknown)
    folders = set()
    for name in ("apple-m1", "apple-m2"):
        monkeypatch.setattr(binding, "get_host_cpu_name", lambda name=name: name)
        folders.add(cache._cache_folder())
    assert folders == set(tmp_path.iterdir()) and len(folders) == 2
