"""Diffusions and domains in a sweep, and older sweeps that use their names for other things."""

import json
import math

import numpy as np
import pytest

from aggsolver import diffusions, domains
from aggsweep import InputError, Sweep
from aggsweep.runs.vanishing import is_constant


def formula(A):
    return {"diffusion": "f", "tables": {"diffusion": {"f": {"type": "formula", "A": A}}}}


def width(amount, **tables):
    kernels = {"mine": {"type": "gaussian", "width": amount}}
    return {"kernel": "mine", "tables": {"kernel": kernels, **tables}}


def linked(name, **columns):
    return {"tables": {"linked": {name: columns}}}


def test_the_parts_reach_the_problem(make_sweep):
    tables = {
        "diffusion": {"weak": {"type": "power", "diffusivity": "L/10"}},
        "domain": {
            "box": {"type": "walls", "ends": ["-L", "L"]},
            "circle": {"type": "ring", "ends": ["-pi", "2*pi"]},
        },
        "linked": {
            "case": {"diffusion": ["linear", "power", "weak"], "domain": ["line", "box", "circle"]}
        },
    }
    numbers = {"L": 2, "diffusivity": 0.5, "diffusion_exponent": 3}
    grid = make_sweep(tables=tables, scheme="sampled", mobility="constant", **numbers).expand()
    assert [(run.problem().diffusion, run.problem().domain) for run in grid.runs] == [
        (diffusions.Linear(0.5), domains.Line()),
        (diffusions.Power(0.5, 3), domains.Walls(-2, 2)),
        (diffusions.Power(0.2, 3), domains.Ring(-math.pi, 2 * math.pi)),
    ]
    assert [run.identity.run_id for run in grid.runs] == grid.run_ids


def test_points_without_diffusion_share_the_plain_run(make_sweep):
    (plain,) = make_sweep().expand().run_ids
    grid = make_sweep(diffusion=["none", "linear", "power"], diffusivity=[0, 0.1, 1]).expand()
    assert grid.run_of_point.tolist() == [[0, 0, 0], [0, 1, 2], [0, 3, 4]]
    assert grid.run_ids[0] == plain
    grid = make_sweep(eps=[0, 1], domain="line", **formula("eps*(rho^2/2 - rho^3/3)")).expand()
    assert grid.run_ids[0] == plain != grid.run_ids[1]


def test_diffusivity_in_a_formula_is_a_parameter_like_any_other(make_sweep):
    A = formula("rho + diffusivity*rho^2")
    for given, expected in [({"diffusivity": 0}, 2), ({"diffusivity": 3}, 14), ({}, 6)]:
        (run,) = make_sweep(**given, **A).expand().runs
        assert run.problem().diffusion(2) == expected


def test_the_ids_never_change(make_sweep):
    box = {"domain": {"box": {"type": "walls", "ends": [-2, 2]}}}
    sweep = make_sweep(diffusion="linear", diffusivity=0.1, domain="box", tables=box)
    assert sweep.expand().run_ids == ["30b0994c21d3b0eb87792003dd23765f"]


@pytest.mark.parametrize(
    ("A", "expected"),
    {
        "0": True,
        "zero*rho": True,
        "rho*zero/2 + 1": True,
        "zero^2*rho - sqrt(zero)*rho^2/two": True,
        "zero^two*rho": True,
        "(exp(zero) - 1)*rho": True,
        "rho^zero": True,
        "two*rho": False,
        "rho + zero*rho^2": False,
        "(1 - zero)*rho": False,
        "exp(zero)*rho": False,
        "zero^zero*rho": False,
        "zero^minus*rho": False,
        "zero^rho": False,
        "zero*log(1 + exp(rho/zero))": False,
        "zero*log(zero)*rho": False,
        "zero*tanh(rho/sin(zero))": False,
        "(two - 2)*rho": False,  # it is constant, but not by the signs alone
    }.items(),
)
def test_which_formulas_are_constant(A, expected):
    assert is_constant(A, {"zero": 0.0, "two": 2.0, "minus": -1.0}) is expected


NAMES = ["diffusion", "Domain", "diffusivity", "DIFFUSION_EXPONENT", "boundary", "D", "free_energy"]


@pytest.mark.parametrize("name", NAMES)
def test_a_name_of_ones_own_keeps_its_meaning(name, make_sweep):
    expected = make_sweep(width=[0.5, 2]).expand().run_ids
    for written in [
        {name: ["1/2", 2]} | width(name.swapcase() if len(name) > 1 else name),
        {name: 3, "width": [0.5, 2, 4], "tables": {"exclude": {"where": f"width > {name}"}}},
        linked(name, width=[0.5, 2]),
        linked(name, **{name: [7, 8]}, width=[0.5, 2]),
        linked(name, **{name: ["none", "linear"]}, width=[0.5, 2]),
    ]:
        sweep = Sweep.from_dict(json.loads(json.dumps(make_sweep(**written).to_dict())))
        grid = sweep.expand()
        assert grid.run_ids == expected and name in {*grid.coords, *grid.fixed}


def test_an_undefined_diffusivity_is_no_silent_1(make_sweep):
    with pytest.raises(InputError, match="diffusivity"):
        make_sweep(**width("diffusivity"))


@pytest.mark.parametrize("label", ["constant", "Constant"])
def test_a_table_of_ones_own_comes_before_the_constant_mobility(label, make_sweep):
    sweep = make_sweep(mobility="constant", tables={"mobility": {label: {"type": "concave"}}})
    assert sweep.expand().run_ids == make_sweep(mobility="concave").expand().run_ids
    assert make_sweep(mobility="constant").expand().runs[0].problem().mobility.max_density == np.inf


def test_an_index_chooses_the_diffusion_where_no_older_sweep_could_have_it(make_sweep):
    columns = {"diffusion": ["none", "linear"], "diffusivity": [1, 2]}
    expected = make_sweep(diffusion="linear", diffusivity=[0, 2]).expand().run_ids
    assert make_sweep(**linked("diffusion", **columns)).expand().run_ids == expected


def test_a_rule_may_test_a_diffusion_that_is_no_longer_given(make_sweep):
    sweep = make_sweep(tables={"exclude": {"where": 'diffusion == "linear"'}})
    assert sweep.expand().run_ids == make_sweep().expand().run_ids


@pytest.mark.parametrize(
    ("written", "notice"),
    [
        ({"diffusion": 0.5} | width("diffusion"), "adds no diffusion"),
        ({"diffusivity": 0.5} | width("diffusivity"), "adds no diffusion"),
        (linked("diffusion", diffusion=["none", "linear"], width=[1, 2]), "the linked table"),
        ({"tables": {"domain": {"box": {"type": "walls", "ends": [-1, 1]}}}}, 'domain = "box"'),
    ],
)
def test_a_line_that_does_less_than_it_seems_to_gets_a_notice(written, notice, make_sweep):
    (given,) = make_sweep(**written).notices
    assert notice in given


def test_a_table_that_is_not_chosen_does_not_excuse_a_diffusivity(make_sweep):
    with pytest.raises(InputError, match="no chosen diffusion uses it"):
        make_sweep(diffusivity=0.1, tables=formula("diffusivity*rho")["tables"])
