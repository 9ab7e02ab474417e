import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from aggsweep.definition.sweep import Sweep
from aggsweep.runs.spec import RunSpec

PAIR = {"type": "steps", "steps": [["-gap/2 - 0.5", "-gap/2", 1], ["gap/2", "gap/2 + 0.5", 1]]}


def sweep_of(times=(0, 1), **keywords):
    names = ("kernel_", "mobility_", "initial_", "linked", "sampled", "exclude")
    tables = {name.rstrip("_"): keywords.pop(name) for name in names if name in keywords}
    parameters = {"N": 20, "initial": "step"} | keywords
    parameters = {name: value for name, value in parameters.items() if value is not None}
    return Sweep(parameters=parameters, output={"times": times}, **tables)


def grid_of(**keywords):
    return sweep_of(**keywords).expand()


def ids(**keywords):
    return set(grid_of(**keywords).run_ids)


def values(grid, name):
    return grid.coords[name][1].tolist()


def test_lists_are_dimensions_in_order_and_single_values_are_fixed():
    grid = grid_of(N=[300, 100], width=[1], mobility=["quadratic", "linear"], strength=2)
    assert (grid.dims, grid.shape) == (("N", "width", "mobility"), (2, 1, 2))
    assert (values(grid, "N"), values(grid, "mobility")) == ([100, 300], ["quadratic", "linear"])
    assert (grid.fixed["strength"], grid.fixed["kernel"]) == (2, "gaussian")
    assert grid.parameters(1) == {"N": 100, "width": 1, "mobility": "linear"} | grid.fixed


def test_a_sweep_without_dimensions_has_one_run():
    grid = grid_of()
    assert (grid.shape, grid.run_of_point, len(grid.runs)) == ((), 0, 1)
    assert grid.parameters(0)["N"] == grid.runs[0].N == 20


def test_every_point_gets_the_model_that_its_parameters_say():
    grid = grid_of(
        gap=[0.2, 0.6],
        N=[10, 40],
        initial=["pair", "step"],
        kernel=["local", "lorentz"],
        width=[0.5, 2],
        mobility="steep",
        max_density=[1, 2],
        initial_={"pair": PAIR},
        kernel_={
            "local": {"type": "exponential", "width": "width*10/N"},
            "lorentz": {"type": "formula", "K": "-1/(1 + (x/width)^2)"},
        },
        mobility_={"steep": {"type": "formula", "v": "(1 - rho/max_density)^3"}},
    )
    assert len(grid.runs) == 48  # `step` has no gap
    for point, run in enumerate(grid.run_of_point.flat):
        p, spec = grid.parameters(point), grid.runs[run]
        problem, scale = spec.problem(), p["width"] * 10 / p["N"]
        K = {"local": -np.exp(-1 / scale) / (2 * scale), "lorentz": -1 / (1 + p["width"] ** -2)}
        end = {"pair": p["gap"] / 2 + 0.5, "step": 1}[p["initial"]]
        assert p["N"] == spec.N
        assert problem.kernel(1.0) == pytest.approx(K[p["kernel"]])
        assert problem.mobility(0.5) == pytest.approx((1 - 0.5 / p["max_density"]) ** 3)
        assert problem.initial.support == pytest.approx((-end, end))
        assert spec.identity.run_id == grid.run_ids[run]
    assert (-1, 1) in grid.supports(range(48))


@given(st.integers(-2000, 2000), st.integers(1, 300), st.integers(2, 60))
def test_a_range_holds_the_decimals_that_users_type(start, step, count):
    typed = [float(f"{start + step * i}e-2") for i in range(count)]
    speeds = {"from": typed[0], "to": typed[-1], "count": count}
    grid = sweep_of(field=speeds, method="sampled").expand(check=False)
    assert values(grid, "field") == typed


def test_log_ranges():
    grid = grid_of(
        N={"from": 10, "to": 100, "count": 3, "spacing": "log"},
        width=[0.3, {"from": 0.25, "to": 2, "count": 4, "spacing": "log"}],
        strength=[1, 2, 4],
        v_max=[1, 2, 3],
        times=[0, {"from": 0.1, "to": 1e9, "count": 11, "spacing": "log"}],
    )
    assert (values(grid, "N"), values(grid, "width")) == ([10, 32, 100], [0.25, 0.3, 0.5, 1, 2])
    assert grid.times.tolist() == [0, *(float(f"1e{power}") for power in range(-1, 10))]
    assert grid.log_spaced == {"N", "width", "strength", "time"}


def test_x_counts_cells():
    output = {"times": 1, "x": {"from": -1, "to": 1, "count": 4}}
    grid = Sweep(parameters={"N": 10, "initial": "step"}, output=output).expand()
    assert grid.x_edges.tolist() == [-1, -0.5, 0, 0.5, 1]


def test_linked_parameters_share_one_dimension():
    case = {"initial": ["step", "parabola"], "width": [2, 0.5]}
    grid = grid_of(N=[10, 20], initial=None, linked={"case": case})
    assert (grid.dims, grid.shape) == (("N", "case"), (2, 2))
    assert (values(grid, "case"), values(grid, "width")) == ([0, 1], [2, 0.5])
    assert set(grid.run_ids) == ids(N=[10, 20], width=2) | ids(
        N=[10, 20], width=0.5, initial="parabola"
    )


def test_a_linked_key_named_like_its_table_is_the_index():
    grid = grid_of(N=None, linked={"N": {"N": [40, 20], "tolerance": [1e-7, 1e-5]}})
    assert (values(grid, "N"), values(grid, "tolerance")) == ([20, 40], [1e-5, 1e-7])
    grid = grid_of(linked={"case": {"case": ["wide", "narrow"], "width": [2, 0.5]}})
    assert grid.parameters(0)["case"] == "wide"


def sample(type, count, seed=1):
    ranges = {"width": {"from": 0.1, "to": 10, "spacing": "log"}, "strength": {"from": 1, "to": 3}}
    return {"draw": {"type": type, "count": count, "seed": seed, **ranges}}


@pytest.mark.parametrize("type", ["sobol", "latin_hypercube"])
def test_samples_are_stratified_and_seeded(type):
    grid = grid_of(sampled=sample(type, 32))
    assert grid.dims == ("draw",)
    fractions = (np.log10(values(grid, "width")) + 1) / 2, (grid.coords["strength"][1] - 1) / 2
    for fraction in fractions:
        assert sorted((32 * fraction).astype(int)) == list(range(32))
    assert qmc.discrepancy(np.column_stack(fractions)) < 0.003
    assert ids(sampled=sample(type, 32)) == set(grid.run_ids)
    assert ids(sampled=sample(type, 32, seed=2)).isdisjoint(grid.run_ids)
    reordered = {"draw": dict(reversed(sample(type, 32)["draw"].items()))}
    assert ids(sampled=reordered) == set(grid.run_ids)


def test_a_sobol_sample_grows_without_losing_a_run():
    assert ids(sampled=sample("sobol", 5)) < ids(sampled=sample("sobol", 21))


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("N*width > 15", lambda p: p["N"] * p["width"] > 15),
        ('method == "Godunov" and N > 10', lambda p: p["method"] == "godunov" and p["N"] > 10),
        ("not (method != 'godunov')", lambda p: p["method"] == "godunov"),
        ('method not in ["godunov", "sampled"]', lambda p: p["method"] == "particles"),
        (["N == 10", "0.7 < width < 2"], lambda p: p["N"] == 10 or p["width"] == 1),
    ],
)
def test_exclusion(where, expected):
    methods = ["particles", "godunov"]
    grid = grid_of(N=[10, 20], width=[0.5, 1], method=methods, exclude={"where": where})
    assert [run < 0 for run in grid.run_of_point.flat] == [
        expected(grid.parameters(point)) for point in range(8)
    ]


def test_excluded_points_may_be_unsound():
    tables = {"block": {"type": "steps", "steps": [[0, "1/sqrt(h)", "h"]]}}
    exclude = {"where": "h <= 0 or h > 1"}
    grid = grid_of(h=[-1, 0, 0.25, 2], initial="block", initial_=tables, exclude=exclude)
    assert grid.run_of_point.tolist() == [-1, -1, 0, -1]
    assert grid.supports([0]) == [(0, 2)]


def test_fields():
    fields = ["none", 0, 2, "a", "a*sin(x - t)"]
    grid = grid_of(field=fields, a=2, kernel="none", method="sampled")
    assert values(grid, "field") == ["none", "0", "2", "a", "a*sin(x - t)"]
    assert grid.run_of_point.tolist() == [0, 0, 1, 1, 2]
    still, constant, wave = (spec.problem().field for spec in grid.runs)
    assert still is None
    assert constant(1.0, np.zeros(2)).tolist() == [2, 2]
    assert wave(1.0, 3.0) == pytest.approx(2 * np.sin(2))
    assert ids(field=[0, 2], kernel="none", method="sampled") == set(grid.run_ids[:2])


def test_identity_ignores_labels_order_spelling_and_whatever_a_run_does_not_use():
    before = ids(N=[10, 20], gap=0.5, initial="pair", initial_={"pair": PAIR})
    steps = {"type": "steps", "steps": [[-0.75, -0.25, 1], [0.25, 0.75, 1]]}
    assert ids(width=[1], N=[20.0, 1e1], initial="twins", initial_={"twins": steps}) == before
    assert ids(kernel="g", kernel_={"g": {"type": "gaussian", "width": 2}}) == ids(width=2)
    assert len(ids(kernel=["newtonian", "bump"], width=[1, 2, 3])) == 4
    assert len(ids(method=["particles", "godunov"], tolerance=[1e-5, 1e-6])) == 3
    spellings = {"a": {"type": "formula", "K": "x^2"}, "b": {"type": "formula", "K": "x ** 2"}}
    assert len(ids(kernel=["a", "b"], kernel_=spellings)) == 1


def test_identity_follows_everything_that_decides_a_result():
    def table(**fields):
        return {"initial": "mine", "initial_": {"mine": fields}}

    changes = [
        {},
        *({name: 2} for name in ("N", "width", "strength", "v_max", "max_density")),
        {"width": np.nextafter(1, 2)},
        {"tolerance": 1e-7},
        {"times": [0, 2]},
        {"kernel": "bump"},
        {"mobility": "concave"},
        {"initial": "parabola"},
        *({"method": "sampled", "field": field} for field in ("none", 1, "x", "t")),
        table(type="formula", density="x^2", support=[0, 1]),
        table(type="formula", density="x^3", support=[0, 1]),
        table(type="formula", density="x^3", support=[0, 0.5]),
        table(type="samples", x=[0, 1], density=[0, 1]),
        table(type="samples", x=[0, 1], density=[1, 1]),
        table(type="samples", x=[0, 2], density=[1, 1]),
    ]
    assert len(set().union(*(ids(**change) for change in changes))) == len(changes)


def test_identity_is_the_same_in_every_release():
    assert ids(N=300) == {"f86b9f5af00c5f641a8d053d738cadb1"}
    assert ids(gap=0.5, initial="pair", initial_={"pair": PAIR}, field="t*x", method="sampled") == {
        "7fe34874eb6c8f00de26be8464d6deb8"
    }


def test_a_sweep_and_its_runs_survive_json_and_the_loss_of_their_files(tmp_path):
    profile = tmp_path / "profile.csv"
    profile.write_text("x,density\n0,0\n1,0.5\n")
    sweep = sweep_of(
        N=range(10, 12),
        gap=np.linspace(0.5, 1, 2),
        initial=("pair", "measured"),
        initial_={"pair": PAIR, "measured": {"type": "file", "path": profile}},
        sampled=sample("sobol", np.int64(2)),
    )
    profile.unlink()
    grid = sweep.expand()
    again = Sweep.from_dict(json.loads(json.dumps(sweep.to_dict())))
    assert again.to_dict() == sweep.to_dict()
    assert again.expand().run_ids == grid.run_ids
    for spec in grid.runs:
        restored = RunSpec.from_dict(json.loads(json.dumps(spec.to_dict(), sort_keys=True)))
        assert restored.identity == pickle.loads(pickle.dumps(spec)).identity == spec.identity
        assert restored.problem().initial.mass == spec.problem().initial.mass


def test_a_sweep_is_not_changed_by_later_edits_of_its_arguments():
    widths = [1, 2]
    sweep = sweep_of(width=widths)
    widths.append(3)
    sweep.to_dict()["parameters"]["width"].append(4)
    assert sweep.to_dict()["parameters"]["width"] == values(sweep.expand(), "width") == [1, 2]


def test_n_beside_N_and_lambda_are_parameters_of_the_user():
    tables = {"power": {"type": "formula", "v": "lambda*(1 - rho)^n"}}
    grid = grid_of(n=3, mobility="power", mobility_=tables, **{"lambda": 4})
    assert (grid.runs[0].N, grid.runs[0].problem().mobility(0.5)) == (20, pytest.approx(0.5))
