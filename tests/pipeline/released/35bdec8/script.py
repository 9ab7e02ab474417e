"""Every Python name that the manual of 35bdec8 documents. Run it in a copy of this folder.

It writes what it finds to results.json.
"""

import json
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from distributed import Client, LocalCluster

import aggsweep
from aggsolver import ModelError, Problem, SolverError, initial, kernels, mobilities, solve
from aggsolver.diagnostics import cell_averages, measure
from aggsweep.analysis import entropy_residual

results = {}


def keep(name, values):
    if isinstance(values, xr.Dataset):
        values = {key: values[key].values for key in values.data_vars if key != "solve_seconds"}
    if isinstance(values, dict):
        for key, each in values.items():
            keep(f"{name}: {key}", each)
    else:
        results[name] = np.ravel(values).tolist()


def raises(kind, call):
    try:
        call()
    except kind:
        return True
    return False


def one_run():
    step = initial.BUILT_IN["step"]
    models = {
        "kernel": [
            kernels.Gaussian(width=0.8, strength=1.5),
            kernels.Exponential(0.8, 1.5),
            kernels.Bump(0.8, 1.5),
            kernels.Quadratic(strength=0.5),
            kernels.Newtonian(0.5),
            kernels.Zero(),
            kernels.Function(lambda x: -np.exp(-x * x)),
            kernels.Function(K=lambda x: x * x, derivative=lambda x: 2 * x),
            kernels.Formula(K="-1/(1 + (x/a)^2)", parameters={"a": 2}),
        ],
        "mobility": [
            mobilities.Quadratic(v_max=2, max_density=1.5),
            mobilities.Concave(2, 1.5),
            mobilities.Function(v=lambda rho: 2 - rho, max_density=2),
            mobilities.Formula(v="(1 - rho/2)^p", parameters={"p": 2}, max_density=2),
        ],
        "initial": [
            *(initial.BUILT_IN[name] for name in ("parabola", "two_steps", "saturated_steps")),
            initial.BUILT_IN["symmetric_steps"],
            initial.Steps(steps=[(-1, 0, 0.3), (0, 1, 0.6)]),
            initial.Samples(x=[0, 1, 2], density=[0, 1, 0]),
            initial.Function(density=lambda x: 0.5 if abs(x) > 0.2 else 0, support=(-1, 1)),
            initial.Formula(density="a*(1 - x^2)", support=(-1, 1), parameters={"a": 0.5}),
        ],
    }
    usual = {"kernel": kernels.Gaussian(), "mobility": mobilities.Linear(), "initial": step}
    for part, choices in models.items():
        for number, choice in enumerate(choices):
            solution = solve(Problem(**usual | {part: choice}), 7, [1], tolerance=1e-9)
            keep(f"{part} {number}", solution.positions)

    problem = Problem(**usual)
    for method in ("particles", "sampled", "integrated", "godunov", "finite_volume"):
        solution = solve(problem=problem, N=20, times=[0, 1, 40], method=method, tolerance=1e-9)
        names = ("times", "edges", "densities", "aggregation_time", "reliable_until", "steps")
        keep(method, {name: getattr(solution, name) for name in names})
        keep(f"{method} measured", measure(solution))
        x_edges = np.linspace(-1, 1, 6)
        averages = cell_averages(
            edges=solution.edges, densities=solution.densities, x_edges=x_edges
        )
        keep(f"{method} averaged", averages)

    blown = Problem(**usual, field=lambda t, x: np.cos(t) - 0.1 * x)
    keep("field", solve(blown, 10, [2], "integrated", 1e-9).positions)

    saved = []
    whole = solve(
        problem, 20_000, [1], monitor=lambda run: saved.append((run.time, run.checkpoint()))
    )
    time, checkpoint = saved[0]
    np.savez("checkpoint.npz", **checkpoint)
    with np.load("checkpoint.npz") as file:
        resumed = solve(problem, 20_000, [1], resume=dict(file))
    keep("resumed", [0 < time < 1, np.array_equal(whole.positions, resumed.positions)])

    keep("bad model", raises(ModelError, lambda: kernels.Gaussian(-1)))
    keep("endless run", raises(SolverError, lambda: solve(problem, 8, [1e12], "godunov")))
    standing = entropy_residual(
        problem,
        times=[0, 0.25, 0.5],
        edges=[-1, -0.5, 0.5, 1],
        densities=[1, 0, 1],
        levels=[0.5],
        centers=[-0.5, 0.5],
        radius=0.25,
    )
    keep("standing profile", standing)


def old_store():
    ds = xr.open_zarr("store.zarr")
    keep("attributes", {key: sorted(json.loads(ds.attrs[key])) for key in ("fixed", "versions")})
    keep("x", [*ds.x.attrs["range"]])
    keep("run ids", ds.run_id.fillna("").values)
    for sweep in (
        aggsweep.Sweep.from_toml("sweep.toml"),
        aggsweep.Sweep.from_dict(json.loads(ds.attrs["definition"])),
    ):
        assert sweep.to_dict() == json.loads(ds.attrs["definition"])
    for case in "ae":
        keep(f"run {case}", aggsweep.open_run("store.zarr", N=20, case=case, draw=0))
    keep("bad input", raises(aggsweep.InputError, lambda: aggsweep.open_run("store.zarr", N=21)))


def new_store():
    sweep = aggsweep.Sweep(
        parameters={
            "N": (20, 40, 80),
            "width": np.array([0.8, 1]),
            "method": ["particles", "finite_volume"],
            "initial": "block",
            "kernel": "bell",
            "mobility": "falling",
            "tolerance": 1e-9,
        },
        output={"times": range(0, 61, 5)},
        initial={"block": {"type": "steps", "steps": [[-1, 1, 0.3]]}},
        kernel={"bell": {"type": "gaussian"}},
        mobility={"falling": {"type": "formula", "v": "1 - rho"}},
        linked={},
        sampled={},
        exclude={"where": "N > 100"},
    )
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}
    with LocalCluster(**local) as cluster, Client(cluster) as client:
        aggsweep.run(sweep, "new.zarr", client=client)
    return aggsweep.run(sweep, store="new.zarr", workers=1, retry_failed=True, time_limit=100)


def analysis(ds):
    line = ds.sel({"method": "particles", "width": 1})
    early, one = line.sel(time=[5]), line.sel(N=20)
    keep("new run ids", ds.run_id.values)
    keep("log spacing", ds.N.attrs["spacing"])
    keep("summary", line.agg.summary().compute())
    keep("columns", list(ds.agg.table().columns))
    ds.agg.to_csv(path="table.csv")
    keep("finest", early.agg.errors().compute())
    keep("next", early.agg.errors(reference="next").compute())
    keep("other", early.agg.errors(ds.sel({"method": "finite_volume", "width": 1})).compute())
    keep("exact", early.agg.errors(lambda t, x: abs(x) < 0.3).compute())
    keep("limit", line.agg.extrapolate(name="aggregation_time", order=1).compute())
    keep("metastability", line.agg.metastability().compute())
    test_functions = {"levels": [0.5], "centers": [0.3], "radius": 0.2}
    keep("residual", one.agg.entropy_residual(**test_functions))
    masked = line.where(line.N < 80)
    masked.encoding["source"] = "new.zarr"
    keep("violation", masked.agg.entropy_violation(**test_functions).compute())

    plt.switch_backend("agg")
    ax = plt.subplots()[1]
    assert one.agg.plot.profiles(times=[0, 5], ax=ax) is ax
    one.agg.plot.spacetime().figure.savefig("spacetime.png")
    one.agg.plot.trajectories(count=5)
    one.sel(time=[0, 5]).agg.plot.animation().save("run.gif", writer="pillow")
    ds.sel(N=20, width=1).agg.plot.comparison(by="method")
    line.agg.plot.history(name="energy", by="N")
    particles = ds.sel({"method": "particles"})
    particles.agg.plot.dependence(name="aggregation_time", x="N", by="width")
    particles.sel(time=5).agg.plot.convergence(reference="next", norm="wasserstein", by="width")
    particles.agg.plot.phase_diagram(name="outcome", x="N", y="width")


if __name__ == "__main__":
    one_run()
    old_store()
    analysis(new_store())
    lines = (f"{json.dumps(name)}: {json.dumps(values)}" for name, values in results.items())
    Path("results.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
