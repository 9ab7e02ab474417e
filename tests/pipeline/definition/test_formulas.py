"""Mathematical notation in every place where a sweep takes a formula or a number."""

import math
import re
from pathlib import Path

import numpy as np
import pytest

from aggsolver import ModelError
from aggsolver.formulas import RESERVED, Expression
from aggsweep import Sweep
from aggsweep.errors import InputError

PAGE = (Path(__file__).parents[3] / "docs" / "formulas.md").read_text("utf-8")
START = '[output]\ntimes = [0, 1]\n[parameters]\nN = [20, 40]\ninitial = "step"\n'


@pytest.fixture
def expand(tmp_path):
    def with_lines(lines):
        path = tmp_path / "study.toml"
        path.write_text(START + lines, "utf-8")
        return Sweep.from_toml(path).expand()

    return with_lines


@pytest.mark.parametrize(
    ("written", "plain"),
    [
        ('"pi"', math.pi),
        ('"Pi/2"', math.pi / 2),
        ('["1/4", "1/3"]', [0.25, 1 / 3]),
        ('["10^-5", "3*0.1", "2×10⁻³", "1e−3", "(2 - 1)"]', [1e-5, 0.3, 0.002, 0.001, 1]),
        ('{ from = "1/2", to = "2pi", count = "2^1" }', [0.5, 2 * math.pi]),
    ],
)
def test_a_value_may_be_a_constant_formula(expand, written, plain):
    assert expand(f"width = {written}").run_ids == expand(f"width = {plain}").run_ids


TENTHS = "{ from = 0.1, to = 1, count = 10 }"
REMEDIES = {
    "width = 1/2": 'in quotes, as in "1/2"',
    "width = [1, 2*pi]": 'in quotes, as in "1/2"',
    "width = { from = 1, to = pi, count = 3 }": "in quotes",
    "field = 2.*x": "in quotes",
    "width = 0.1:0.1:1": f"first:step:last as {TENTHS}",
    'width = "0.1:0.1:1"': f"first:step:last as {TENTHS}",
    "width = [0.1:0.1:0.3]": "{ from = 0.1, to = 0.3, count = 3 }",
    "width = 10:10:55": "{ from = 10, to = 50, count = 5 }",
    "width = 1:5": "{ from = 1, to = 5, count = 5 }",
    "width = 1:0:5": "Write a range as",
    "width = np.linspace(1, 2, 5)": "Write a range as",
    "walltime = 2:00:00": "duration in quotes",
    "width = [1 2 3]": "with commas",
    "width = .5  # not 1/2, nor 1:2": "a digit on each side",
    "µ = 1": '"µ" = 1',
    r'field = "\exp(x)"': "Write a formula without them",
    'width = "5–1"': "several values as a list",
    'width = "1+-0.1"': "several values as a list",
    'width = "1.5(2)"': "several values as a list",
    'width = "1 or 2"': "several values as a list",
    'width = "True"': "expected a number",
    'width = "1,5"': "decimals with a point",
    'width = "π"': "Write pi",
    'width = "2*N"': "'N' is unknown",
    'width = "1/0"': "finite",
    '[exclude]\nwhere = "N = 20"': "Write == to compare",
    '[exclude]\nwhere = "N in [20, 30]"': "N == 10 or N == 20",
    'field = "1/2x"': "(1/2)*x or 1/(2*x)",
    "[exclude]\nwhere = 'N > 20 initial == \"step\"'": "`and` or `or` between tests",
    "[exclude]\nwhere = 'initial == \"step\" N < 30'": "`and` or `or` between tests",
}


@pytest.mark.parametrize(("lines", "remedy"), REMEDIES.items())
def test_a_refusal_says_what_to_write(expand, lines, remedy):
    with pytest.raises(InputError, match=re.escape(remedy)):
        expand(lines)


@pytest.mark.parametrize(
    "rule",
    [
        'N ≥ 40 & method == "godunov"',
        '(method != "particles") & (N ~= 20)',
        'method in ["godunov"] && |N – 45| < 2(1 + 2)',
        'not (N < 30 | method == "particles")',
    ],
)
def test_exclusions(expand, rule):
    start = 'method = ["particles", "godunov"]\n[exclude]\nwhere = '
    plain = expand(start + "'N > 20 and method == \"godunov\"'")
    assert len(plain.runs) == 3
    assert expand(f"{start}'{rule}'").run_ids == plain.run_ids


def test_a_single_equals_sign_is_no_test_in_a_model(expand):
    with pytest.raises(InputError, match="give only the right side"):
        expand('field = "x = t"')


def test_numbers_in_tables_and_constant_fields(expand):
    def run_ids(width, field):
        table = f'[kernel.k]\ntype = "bump"\nwidth = "{width}"'
        lines = f'method = "sampled"\nln = 3\nfield = "{field}"\nkernel = "k"\n{table}'
        return expand(lines).run_ids

    assert run_ids("2ln²/√(N)", "–½ln(4)") == run_ids("2*ln^2/sqrt(N)", "-0.5*log(4)")


def test_formulas_reach_the_models(expand):
    grid = expand(
        'method = "sampled"\nfield = "2t|x| – ln(ln)"\nln = 3\nkernel = "k"\nwidth = 2\n'
        '[kernel.k]\ntype = "formula"\nK = "-Exp[-x²/(2 Width.^2)]"'
    )
    problem = grid.runs[0].problem()
    assert problem.kernel(1.0) == pytest.approx(-math.exp(-1 / 8))
    assert problem.field(3.0, -2.0) == pytest.approx(12 - math.log(3))


def rows(heading):
    """The formulas in each cell of a table of the manual."""
    table = re.findall(r"(?m)^\|.*", PAGE.split(f"## {heading}\n")[1].split("\n## ")[0])[2:]
    cells = (re.split(r" \| ", row.replace(r"\|", "¦")) for row in table)
    return [[re.findall("`(.*?)`", cell.replace("¦", "|")) for cell in row] for row in cells]


def values(text):
    return Expression(text, ["x"], {"a": 3, "b": 4})([0.5, 2.0])


def test_the_manual_is_true():
    assert not RESERVED - set(re.findall(r"`(\w+)[`(]", PAGE))
    accepted, refused = rows("Other notations"), rows("What is refused")
    assert accepted and refused
    for written, plain in accepted:
        for text, meaning in zip(written, plain, strict=True):
            np.testing.assert_array_equal(values(text), values(meaning))
    for written, remedies in refused:
        for text in remedies:
            values(text)
        for text in written:
            with pytest.raises(ModelError):
                values(text)
