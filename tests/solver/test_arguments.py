"""No argument of a public function reaches compiled code unchecked."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from aggsolver import ModelError, Problem, diffusions, domains, initial, kernels, mobilities, solve
from aggsolver.cells import GridCells, ParticleCells
from aggsolver.diagnostics import cell_averages, measure

NAN, INF, STEP = np.nan, np.inf, initial.BUILT_IN["step"]
PARTS = {"kernel": kernels.Gaussian(), "mobility": mobilities.Linear(), "initial": STEP}
PROBLEM = Problem(**PARTS)

# Each public callable, with sound arguments.
CALLS = [
    (
        Problem,
        PARTS | {"field": lambda t, x: x, "terms": (), "domain": PROBLEM.domain, "diffusion": None},
    ),
    (
        solve,
        {"problem": PROBLEM, "N": 4, "times": [1], "scheme": "sampled", "rtol": 1e-3}
        | {"resume": None},
    ),
    (measure, {"solution": None}),
    (cell_averages, {"edges": [[0, 1, 2]], "densities": [[1, 2]], "x_edges": [0, 2]}),
    (kernels.Gaussian, {"width": 1, "strength": 1}),
    (kernels.Function, {"K": np.square, "derivative": np.negative}),
    (kernels.Formula, {"K": "a*x^2", "parameters": {"a": 1}}),
    (mobilities.Linear, {"v_max": 1, "max_density": 1}),
    (mobilities.Function, {"v": lambda rho: 1 - rho, "max_density": 1}),
    (mobilities.Formula, {"v": "a - rho", "parameters": {"a": 1}, "max_density": 1}),
    (mobilities.Constant, {"v_max": 1}),
    (diffusions.Linear, {"diffusivity": 1}),
    (diffusions.Power, {"diffusivity": 1, "diffusion_exponent": 2}),
    (diffusions.Function, {"A": np.square}),
    (diffusions.Formula, {"A": "a*rho", "parameters": {"a": 1}}),
    (domains.Walls, {"left": 0, "right": 1}),
    (domains.Ring, {"left": 0, "right": 1}),
    (initial.Steps, {"steps": [(0, 1, 1)]}),
    (initial.Samples, {"x": [0, 1], "density": [1, 1]}),
    (initial.Function, {"density": np.cos, "support": (0, 1)}),
    (initial.Formula, {"density": "a", "support": (0, 1), "parameters": {"a": 1}}),
    (STEP.quantiles, {"N": 3}),
]
NONSENSE = [
    "text",
    1j,
    NAN,
    -INF,
    10**400,
    [[0, 1], [2]],
    [1j, 2j],
    {"k": "v"},
    object(),
    lambda: 1,
]


@pytest.mark.parametrize(
    ("function", "sound", "name"),
    [pytest.param(f, a, name, id=f"{f.__qualname__}-{name}") for f, a in CALLS for name in a],
)
def test_nonsense_is_refused_in_every_place(function, sound, name):
    if function is not measure:
        function(**sound)
    for value in NONSENSE:
        with pytest.raises(ModelError):
            function(**sound | {name: value})


def test_a_monitor_must_be_callable():
    with pytest.raises(ModelError, match="monitor is 3"):
        solve(PROBLEM, 4, [0], monitor=3)


@pytest.mark.parametrize("N", [0, -1, 2.5, 10**9])
def test_quantiles_need_a_count(N):
    with pytest.raises(ModelError, match="whole number from 1"):
        STEP.quantiles(N)


@pytest.mark.parametrize("number", [np.float32, Fraction])
def test_any_real_type_gives_the_same_run(example, number):
    found, expected = (
        solve(example("step", mobility=mobilities.Linear(kind(3), kind(3))), kind(7), [1]).edges
        for kind in (number, float)
    )
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("edges", "densities", "x_edges", "message"),
    [
        ([0, 1, 2], [1, 1], [0, 1], r"edges has shape \(3,\)"),
        ([[0]], [[]], [0, 1], "N ≥ 1"),
        ([[0, 1, 2]], [[1, 1, 1]], [0, 1], r"as \(1, 2\)"),
        ([[0, 1], [0, 1]], [[1]], [0, 1], r"as \(2, 1\)"),
        ([[0, 1, 2], [0, 2, 1]], [[1, 1]] * 2, [0, 1], "row 1"),
        ([[NAN, 1, 2]], [[1, 1]], [0, 1], "row 0"),
        ([[0, 1, INF]], [[1, 1]], [0, 1], "row 0"),
        ([[0, 1]], [[1]], [], "two edges or more"),
        ([[0, 1]], [[1]], [0, 2, 1], "after index 1"),
        ([[0, 1]], [[1]], [0, NAN], "after index 0"),
    ],
)
def test_cell_averages_name_what_is_wrong(edges, densities, x_edges, message):
    with pytest.raises(ModelError, match=message):
        cell_averages(edges, densities, x_edges)


places = st.lists(st.integers(-4, 4) | st.sampled_from([NAN, INF]), max_size=5)


@settings(max_examples=300)
@given(places | places.map(sorted), places | places.map(sorted))
def test_cell_averages_are_right_or_refused(edges, x_edges):
    rho = np.arange(1.0, len(edges))
    is_sound = len(edges) > 1 and np.isfinite(edges).all() and edges == sorted(edges)
    try:
        found = cell_averages([edges], [rho], x_edges)[0]
    except ModelError:
        assert not (is_sound and len(x_edges) > 1 and np.less(x_edges[:-1], x_edges[1:]).all())
        return
    assert is_sound or np.isnan(edges).all()
    expected = NAN
    if is_sound:
        below = np.interp(x_edges, edges, np.append(0, np.cumsum(rho * np.diff(edges))))
        expected = np.diff(below) / np.diff(x_edges)
    np.testing.assert_allclose(found, expected, atol=1e-12)


EDGES, RHO = np.array([[0.0, 1, 2]] * 2), np.full((2, 2), 0.5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cells": ParticleCells(EDGES[:1], 0.3)}, "each of the 2 times"),
        ({"cells": ParticleCells(EDGES[:, :1], 0.3)}, "N ≥ 1"),
        ({"cells": ParticleCells(EDGES[:, ::-1], 0.3)}, "ascending"),
        ({"cells": ParticleCells(EDGES * [1, 0, 1], 0.3)}, "ascending"),
        ({"cells": ParticleCells(EDGES * [[1], [NAN]], 0.3)}, "row 1"),
        ({"cells": ParticleCells(EDGES, -1)}, "mass of a cell"),
        ({"cells": GridCells(EDGES, EDGES)}, "between each two edges"),
        ({"cells": GridCells(EDGES, RHO * [[1], [NAN]])}, "row 1"),
        ({"cells": GridCells(EDGES, 0 * RHO)}, "positive mass"),
        ({"cells": GridCells(EDGES**2, RHO)}, "differ in width"),
        ({"cells": EDGES}, "solution.cells"),
        ({"times": [1, 0]}, "later than"),
        ({"problem": None}, "solution.problem"),
        ({"reliable_until": NAN}, "reliable_until"),
        ({"steps": None}, "solution.steps"),
    ],
)
def test_an_unsound_solution_is_not_measured(change, message):
    with pytest.raises(ModelError, match=message):
        measure(replace(solve(PROBLEM, 2, [0, 1]), **change))


def test_a_solution_that_was_changed_is_measured_as_it_is(example):
    solution = solve(example("step", kernels.Newtonian()), 2, [0, 1])
    solution.positions[1] = [0, 50, 100]
    lists = replace(solution, times=[0, 1], cells=ParticleCells([[0, 1, 2], [0, 50, 100]], 0.3))
    for each in (solution, lists):  # the energy of a block is m²L/6
        assert measure(each)["energy"] == pytest.approx([0.12, 6])
    solution = solve(example("step", kernels.Function(np.abs)), 2, [0])
    solution.positions[0] *= 50
    with pytest.raises(ModelError, match="kept its kernel only up to 2"):
        measure(solution)


@pytest.mark.parametrize("wrong", [lambda x: x[1:], lambda x: (x, x), lambda x: "text"])
def test_a_function_must_give_one_number_for_each_place(example, wrong):
    for build in (
        lambda: example("step", kernels.Function(wrong)),
        lambda: example("step", field=lambda t, x: wrong(x)),
        lambda: mobilities.Function(wrong),
        lambda: initial.Function(wrong, (0, 1)),
    ):
        with pytest.raises(ModelError, match="one number for each place"):
            build()


def test_a_ufunc_of_one_argument_is_no_field(example):
    with pytest.raises(ModelError, match="function of t and x"):
        example("step", field=np.sin)


def shifting(t, x):
    x -= 2
    return -abs(x)


@pytest.mark.parametrize("scheme", ["sampled", "finite_volume"])
@pytest.mark.parametrize("field", [shifting, lambda t, x: -np.linalg.norm(x - 2)])
def test_a_function_for_single_numbers_may_reduce_or_change_its_argument(example, scheme, field):
    fields = field, lambda t, x: -np.abs(x - 2)
    found, expected = (solve(example("step", field=V), 20, [0.2], scheme) for V in fields)
    np.testing.assert_allclose(found.edges, expected.edges, rtol=0, atol=1e-12)
    np.testing.assert_allclose(found.densities, expected.densities, rtol=0, atol=1e-10)
