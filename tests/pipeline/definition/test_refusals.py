"""Bad input is refused with the file, the place and the cause."""

import json
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError

START = '[output]\ntimes = [0, 1]\n[parameters]\nN = 20\ninitial = "step"\n'
KERNEL = 'kernel = "k"\n[kernel.k]\ntype = "formula"\n'
MINE = START.replace('"step"', '"mine"')
AXIS = "{ from = 1, to = 2, count = 1000 }"

ADDITIONS = {
    "widht = 2": "widht: no formula of the chosen models uses it. Did you mean 'width'",
    'kernal = "bump"': "Did you mean 'kernel'",
    'kernel = "gausian"': "[parameters] kernel: unknown kernel 'gausian'. Did you mean 'gaussian'",
    'method = "godunow"': "Did you mean 'godunov'",
    "kernel = 3": "3 is not the name of a kernel",
    "[outputs]": "Did you mean 'output'",
    "[Output]": "output is given twice",
    "times = [1]": "belongs in [output]",
    'exclude = "N > 1"': "[exclude] where =",
    "width = [1, 2, 1.0]": "1.0 occurs more than once",
    'kernel = ["bump", "Bump"]': "'bump' occurs more than once",
    "width = []": "[parameters] width: the list is empty",
    "width = nan": "finite number, not nan",
    "width = [1, inf]": "finite number, not inf",
    f"width = 1{'0' * 400}": "finite number",
    "width = true": "expected a number, not True",
    "width = [[1, 2]]": "expected a number",
    "width = 2026-01-01": "expected a number",
    "width = -1": "width",
    "width = 0,5": "Write decimals with a point",
    "width = .5": "needs a digit on each side",
    "kernel = bump": "Put names and formulas in quotes",
    "kernel = “bump”": "straight quotes",
    f"width = {'[' * 5000}": "nested",
    "width = { from = 1, to = 2 }": "count is missing",
    "width = { from = 1, to = 2, cuont = 3 }": "Did you mean 'count'",
    "width = { from = 1, to = 2, count = 0 }": "count: should be greater than or equal to 1",
    "width = { from = 1, to = 2, count = 1 }": "count = 1 cannot reach",
    "width = { from = 1, to = 1, count = 2 }": "more than once",
    "width = { from = 1, to = 2, count = 1e12 }": "count: should be less than",
    'width = { from = 0, to = 2, count = 3, spacing = "log" }': "above 0",
    f"width = {AXIS}\nstrength = {AXIS}\nv_max = {AXIS}": "1,000,000,000 points",
    "tolerance = 0": "outside the limits",
    'kernel = "quadratic"\nwidth = [1, 2]': "width: none of the chosen models and schemes uses it",
    'method = "godunov"\ntolerance = 1e-8': "tolerance: none of the chosen",
    'a = [1, 2]\n[kernel.k]\ntype = "formula"\nK = "a*x^2"': "a: no formula of the chosen",
    "x = 1": "'x' has a meaning of its own",
    "exp = 1": "'exp' has a meaning of its own",
    "Mass = [1, 2]": "the results use the name 'mass'",
    '"a/b" = 1': "letters, digits and _",
    'a = [1]\nA = [2]\nfield = "a*A*x"': "'A' cannot be told from 'a'",
    'field = "x"': "finite_volume",
    'field = "sin(y)"': "[parameters] field: Cannot use the formula 'sin(y)'",
    "strength = [1, -1]": "with strength = -1.0",
    KERNEL: "[kernel.k]: K is missing",
    KERNEL + 'K = "-exp(-x^2/widht)"': "Did you mean 'width'",
    KERNEL + 'K = "abs(x)^n"': "the name 'n' is unknown",
    KERNEL + 'K = "x.__class__"': "not allowed",
    KERNEL + "K = \"__import__('os')\"": "[kernel.k]: K: Cannot use the formula",
    KERNEL + 'K = "9^9^9^9"': "finite",
    KERNEL + f'K = "{"x+" * 10**5}x"': "characters",
    KERNEL + f'K = "{"-" * 500}x"': "nests",
    KERNEL + 'K = "x^3"': "not even",
    '[kernel.k]\nK = "x^2"': "type is missing",
    '[kernel.k]\ntype = "newtonian"\nwidth = 2': "unknown key 'width'",
    '[kernel.gaussian]\ntype = "bump"': "a built-in kernel has this name",
    '[kernel]\ntype = "bump"': "[kernel.type]: expected a table",
    "[linked.c]\nwidth = [1, 2]\nstrength = [1]": "width has 2, strength has 1",
    "[linked.c]\nwidth = [1, 1]\nstrength = [2, 2]": "(1.0, 2.0) occurs more than once",
    "[linked.c]\nN = [10, 20]": "also given as [parameters] N",
    "[linked.c]": "empty",
    "[linked.width]\nstrength = [1, 2]": "not a parameter's",
    '[sampled.s]\ntype = "sobel"\ncount = 2': "Did you mean 'sobol'",
    '[sampled.s]\ntype = "sobol"\ncount = 2': "samples nothing",
    '[sampled.s]\ntype = "sobol"\ncount = 2\nwidth = [1, 2]': "only numbers are sampled",
    '[exclude]\nwhere = "N > 1"': "excludes every point",
    '[exclude]\nwhere = "N"': "true or false",
    '[exclude]\nwhere = "initial == step"': 'initial == "',
    "[exclude]\nwhere = 'initial == \"stepp\"'": "Did you mean 'step'",
}
FILES = {START + text: message for text, message in ADDITIONS.items()} | {
    "": "N is missing",
    "N = 20\n" + START: "belongs in [parameters]",
    START.replace("20", "20.5"): "whole number, not 20.5",
    START.replace("20", "1"): "outside the limits",
    START.replace("20", "1e12"): "outside the limits",
    START.replace("times = [0, 1]", ""): "times is missing",
    START.replace("[0, 1]", "[-1, 1]"): "-1 is negative",
    START.replace("[0, 1]", "[1, 1]"): "[output] times: 1.0 occurs more than once",
    START.replace("[0, 1]", "{ from = 0, to = 1, count = 2e5 }"): "more than the limit",
    START.replace("[0, 1]", "1\nx = { from = 1, to = 1, count = 4 }"): "[output] x",
    START + "#" * 5_000_000: "larger than the limit",
    MINE + '[initial.mine]\ntype = "file"\npath = "no.csv"': "no.csv: cannot be read",
    MINE + '[initial.mine]\ntype = "steps"\nsteps = [[0, 1]]': "expected [left, right, height]",
    MINE + '[initial.mine]\ntype = "steps"\nsteps = [[0, 2, 1], [1, 3, 1]]': "overlap",
    MINE + 'a = [0, 1]\n[initial.mine]\ntype = "steps"\nsteps = [[0, "1/a", 1]]': "right is inf",
    MINE + 'h = [1, 2]\n[initial.mine]\ntype = "steps"\nsteps = [[0, 1, "h"]]': "with h = 2.0",
}


@pytest.mark.parametrize(("text", "message"), FILES.items(), ids=FILES.values())
def test_refusal(tmp_path, text, message):
    path = tmp_path / "study.toml"
    path.write_text(text)
    with pytest.raises(InputError) as refusal:
        Sweep.from_toml(path).expand()
    assert str(refusal.value).startswith(f"{path}: ")
    assert message in str(refusal.value)


def test_a_python_function_is_refused_with_the_remedy():
    with pytest.raises(InputError, match="give a formula"):
        Sweep(
            parameters={"N": 10, "initial": "step", "kernel": "k"},
            output={"times": 1},
            kernel={"k": {"type": "formula", "K": abs}},
        )


SOUND = {
    "parameters": {"N": [10, 20], "initial": ["a", "b"], "kernel": "k", "field": "0", "h": 0.5},
    "output": {"times": [0, 1], "x": {"from": -1, "to": 1, "count": 4}},
    "initial": {
        "a": {"type": "steps", "steps": [[0, 1, "h"]]},
        "b": {"type": "samples", "x": [0, 1], "density": [0, 1]},
    },
    "kernel": {"k": {"type": "bump", "width": "2*width"}},
    "linked": {"case": {"width": {"from": 1, "to": 2, "count": 2}, "v_max": [1, 2]}},
    "sampled": {"s": {"type": "sobol", "count": 2, "seed": 1, "strength": {"from": 1, "to": 2}}},
    "exclude": {"where": "N > 10"},
}
WORDS = st.sampled_from(["", "a", "N", "x", "h", "type", "from", "none", "file", "1e999", "1/0"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers(-2, 9) | WORDS | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=2),
    max_leaves=4,
)


def slots(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from slots(value[key])


@given(st.data())
def test_any_damage_gives_a_sweep_or_an_input_error(data):
    tables = json.loads(json.dumps(SOUND))
    container, key = data.draw(st.sampled_from(list(slots(tables))))
    container[key] = data.draw(VALUES)
    with suppress(InputError):
        sweep = Sweep.from_dict(tables)
        restored = Sweep.from_dict(json.loads(json.dumps(sweep.to_dict(), allow_nan=False)))
        assert restored.expand().run_ids == sweep.expand().run_ids
