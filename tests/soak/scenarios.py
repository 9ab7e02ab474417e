"""What the soak does to a store. A round gives a scenario's commands in turn, on a new store."""

from pathlib import Path

STORE = "study.zarr"

# The repelling runs spread, so the dataset outgrows its `x` and is laid out anew on the way.
_GRID = """
[parameters]
N = {N}
scheme = ["integrated", "finite_volume", "implicit"]
strength = [1, -1]
initial = "two_steps"
[output]
times = [0, 1, 4]
[diagnostics]
spread = "x^2 * rho"
"""
_SEARCH = """
[parameters]
N = [30, 40]
scheme = "integrated"
initial = "saturated_steps"
[search.critical_width]
parameter = "width"
from = 0.3
to = 0.6
where = "clusters == 1"
precision = {precision}
[output]
times = {times}
"""
_LONG = """
[parameters]
initial = "two_steps"
[linked.case]
scheme = ["particles", "integrated", "finite_volume", "implicit"]
N = [8000, 1000, 700, 200]
[output]
times = {times}
"""
_SPECIES = """
[parameters]
scheme = ["integrated", "implicit"]
N = 60
[species.red]
initial = "step"
kernels = {{ red = "gaussian", blue = "gaussian" }}
[species.blue]
initial = "two_steps"
kernels = {{ blue = "gaussian" }}
[output]
times = {times}
"""
_SWEEPS = {
    "grid": _GRID.format(N=[20, 30]),
    "wider": _GRID.format(N=[25, 30, 35]) + 'crowded = "rho * (rho > 0.5)"',
    "other": _GRID.format(N=[20, 40]),
    "search": _SEARCH.format(precision=0.04, times=[0, 100]),
    "finer": _SEARCH.format(precision=0.01, times=[0, 100]),
    "search-later": _SEARCH.format(precision=0.01, times=[0, 100, 1000]),
    "long": _LONG.format(times=[0, 2, 5]),
    "long-later": _LONG.format(times=[0, 5, 10, 20]),
    "long-cut": _LONG.format(times=[0, 10]),
    "species": _SPECIES.format(times=[0, 3]),
    "species-later": _SPECIES.format(times=[0, 3, 6, 12]),
}
_SOURCES = ("grid", "wider", "other")


def _run(sweep: str, store: str = STORE) -> list[str]:
    return ["run", f"../{sweep}.toml", "--store", store, "--workers", "2"]


def _merge(*sources: str) -> list[str]:
    return ["merge", STORE, *(f"../{source}.zarr" for source in sources)]


PREPARATIONS = [_run(source, f"../{source}.zarr") for source in _SOURCES]
SCENARIOS = {
    "sweep": [_run("grid"), _run("wider"), ["prune", STORE]],
    "search": [_run("search"), _run("finer"), _run("search-later")],
    "merge": [_merge("wider", "grid"), _merge("other"), _run("other")],
    "later times": [_run("long"), _run("long-later"), _run("long-cut")],
    "species": [_run("species"), _run("species-later")],
}


def write_sweeps(folder: Path) -> None:
    for name, text in _SWEEPS.items():
        (folder / f"{name}.toml").write_text(text)
