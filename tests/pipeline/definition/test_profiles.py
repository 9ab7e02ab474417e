"""A profile is read rightly or refused, however it was saved."""

import io
import random
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggsweep.definition.reading.profile import read_profile
from aggsweep.errors import InputError

X, DENSITY = [0, 0.5, 1], [0.1, 0.5, 0.9]  # Both ascend, so the numbers cannot show a swap.
FRAME = pd.DataFrame({"x": X, "density": DENSITY})


def rows(form="{x} {rho}"):
    points = enumerate(zip(X, DENSITY, strict=True), start=1)
    return "".join(form.format(i=i, x=x, rho=rho) + "\n" for i, (x, rho) in points)


def savetxt(*columns, **options):
    np.savetxt(text := io.StringIO(), np.column_stack(columns), **options)
    return text.getvalue()


@pytest.fixture
def read(tmp_path):
    def written_and_read(text):
        (tmp_path / "p.csv").write_text(text, "utf-8")
        return read_profile(tmp_path / "p.csv")

    return written_and_read


@pytest.mark.parametrize(
    "text",
    [
        "X;Density\n-1;0\n0,25;0,5\n1,5;0,125\n",
        "-1;0\n0,25;0,5\n1,5;0,125",
        "-1 0\n0,25 0,5\n1,5 0,125",
        "-1 ,0\n0.25 ,0.5\n1.5 ,0.125",
        "-1,\t0\n0.25,\t0.5\n1.5,\t0.125",
        ",,-1,0\n,,0.25,0.5\n,,1.5,0.125",
        'x,density\n-1,0\n"0,25","0,5"\n"1,5","0,125"\n',
        "x\tdensity\n-1\t0\n0,25\t0,5\n1,5\t0,125\n",
        "\n\nx , density\n\n-1, 0\n,\n0.25 , 0.5\n1.5, 0.125\n\n",
        "Run 7, measured; 2026\nTemperature,20\n\nx,density\n-1,0\n0.25,0.5\n1.5,0.125\n",
        "My profile\n-1,0\n0.25,0.5\n1.5,0.125\n",
        "2026 survey\n-1,0\n0.25,0.5\n1.5,0.125\n",
        "sep=;\nx;density;\n-1;0;\n.25;5E-1;\n+1.5;0.125;\n",
        "x,density\n1.5,0.125\n0.25,0.5\n−1,0\n",
        "density,x\n0,-1\n0.5,0.25\n0.125,1.5\n",
        ",x (mm),rho [1/mm],note\n0,-1,0,edge\n1,0.25,0.5,\n2,1.5,0.125,\n",
        "x density note\n-1 0 edge\n0.25 0.5\n1.5 0.125\n",
        "position,value\n-1,0\n0.25,0.5\n1.5,0.125\n",
        "# x density\n-1.0e+00   0\n  0.25 0.5\n# the end\n1.5 0.125\n",
        "x,density\n-1,0\n#0,7\n0.25,0.5\nx,density\n1.5,0.125\n",
        "-1.0D+00 0.0D+00\n2.5d-1 5.0D-01\n0.15+001 0.125\n",
        "Density today\n-1 0\n0.25 0.5\n1.5 0.125\n",
        "density Ort\n0 -1\n0.5 0.25\n0.125 1.5\n",
    ],
)
def test_delimiters_numbers_and_order(read, text):
    assert read(text)[:2] == ([-1, 0.25, 1.5], [0, 0.5, 0.125])


@pytest.mark.parametrize("form", ["{x} {rho}", "{x},{rho}", "{x}\t{rho}"])
@pytest.mark.parametrize(
    "above",
    [
        "Density profile",
        "# Density profile, x in mm",
        "Density of cars, Monday",
        "Density profile,Monday",
        "Density at t = 0\t2026-01-05",
        "05.01.2026",
        "# density against x",
        "rho vs. x",
        "x and density",
        "# rho = 1 - x",
        "% x rho",
        "x (m) rho (kg/m)",
        "x density\n--- ---",
        "x density\n(m) (1/m)",
        "t = 0",
        "Run 1",
        "Run 1 of 3",
        "N = 3 t = 0.5\nM = 1 L = 2",
        "2026-01-05 12:30",
        "3",
        "# x rho\nRun 1\nt = 0.5",
        "100 0.5\nx density",
        "t N\n0 100\nx density",
    ],
)
def test_titles_and_headers_over_two_columns(read, above, form):
    assert read(f"{above}\n{rows(form)}")[:2] == (X, DENSITY)


@pytest.mark.parametrize(
    ("above", "form"),
    [
        ("x (mm) density error", "{x} {rho} 0.01"),
        ("x [m] u (m / s) rho [kg / m]", "{x} 7 {rho}"),
        ("x density standard error", "{x} {rho} 0.01"),
        ("x density (error)", "{x} {rho} 0.01"),
        ("run number  x  density", "7 {x} {rho}"),
        ("# columns: x rho u", "{x} {rho} {i}"),
        ("# Columns: u, x, rho", "{i} {x} {rho}"),
        ("% x rho u", "{x} {rho} {i}"),
        ("! rho x", "{rho} {x}"),
        ("# density against x\nx u rho", "{x} {i} {rho}"),
        ("# x density\ndensity,x", "{rho},{x}"),
        ("name,x,density", "site {i},{x},{rho}"),
        ("#,x,density", "{i},{x},{rho}"),
        ("#\tdensity\tx", "{rho}\t{x}"),
        ("x,density,note", "{x},{rho}"),
        ("density, x, note", "{rho}, {x}"),
        ("density,Ort", "{rho},{x}"),
        ("density position", "{rho} {x}"),
        ("rho_kg,x_mm", "{rho},{x}"),
        ("value,x", "{rho},{x}"),
        ("u,rho,x（mm）", "7,{rho},{x}"),
        ("u x", "{rho} {x}"),
        ("X position,Car density", "{x},{rho}"),
        ("Density today\nx y", "{x} {rho}"),
        ("Run 2 of 5\nu x t rho", "7 {x} 7 {rho}"),
        pytest.param('"x" "density"', '"{i}" {x} {rho}', id="R write.table"),
        pytest.param('"density"\t"x"', '"site{i}"\t{rho}\t{x}', id="R with row names"),
        pytest.param('"","x","density"', '"{i}",{x},{rho}', id="R write.csv"),
        pytest.param("", "   {x:.7e}   {rho:.7e}", id="MATLAB save -ascii"),
        pytest.param("ans =\n", "    {x:.4f}    {rho:.4f}", id="MATLAB display"),
        pytest.param("Var1,Var2", "{x},{rho}", id="MATLAB writetable"),
        pytest.param("# name: rho\n# rows: 3\n# columns: 2", " {x} {rho}", id="Octave"),
        pytest.param("           3", "  {x:.8f}      {rho:.8f}    ", id="Fortran"),
        pytest.param('VARIABLES = "rho" "x"', "{rho} {x}", id="Tecplot"),
        pytest.param("# Curve 0 of 1, 3 points\n# x y type", " {x}  {rho}  i", id="gnuplot"),
    ],
)
def test_the_header_places_the_columns(read, above, form):
    assert read(f"{above}\n{rows(form)}")[:2] == (X, DENSITY)


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(),
        FRAME.to_csv(sep=" "),
        FRAME.to_csv(sep="\t"),
        FRAME.to_csv(sep=";", decimal=","),
        FRAME.to_csv(quoting=2),
        FRAME.to_csv(index=False, header=False),
        FRAME.to_string(),
        FRAME.assign(note=["a, b", None, "c"], error=[np.nan, 1, 2]).iloc[:, ::-1].to_csv(),
        FRAME.set_index("x")["density"].to_csv(),
        FRAME.set_index("x")["density"].rename_axis(None).to_csv(),
        savetxt(X, DENSITY),
        savetxt(DENSITY, X, header="density x", footer="the end"),
        savetxt(X, X, DENSITY, header="Run 1\nu x rho", delimiter=","),
        savetxt(DENSITY, X, header="rho,x", comments="", delimiter=",", fmt="%8.3f"),
    ],
)
def test_what_pandas_and_numpy_write(read, text):
    assert read(text)[:2] == (X, DENSITY)


@pytest.mark.parametrize(
    "text",
    [
        "0,1\n0.5,0.5\n1,0",
        "0,1\n1,0.5",
        "0,1\n1,1\n2,0\n3,0",
        "0,1\n1,1\n1,0\n2,0",
        "0, 1\n0.5, 0.5\n1.5, 0.25",
        "0.0,1.0\n0.5,0.5\n1.5,0.25",
        "a,b\n0,1\n0.5,0.5\n1.5,0.25",
        "# x,density\n0,1\n0.5,0.5\n1.5,0.25",
    ],
)
def test_a_first_row_0_1_that_is_no_header(read, text):
    x, density, _ = read(text)
    assert (x[0], density[0]) == (0, 1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("density\n0.1\n0.2\n", "no rows of numbers.*line 3 is '0.2'"),
        ("x,density\n0,1\n", "line 2 .* at least two rows"),
        ("0,1\n0,5\n", "line 1: x = 0 here and in every other row"),
        ("PK\x03\x04\x14\x00\x06\x00 and so on, a spreadsheet", "not a text file"),
        # The values are not sure.
        ("x;density\n1,000;1\n2,000;1\n", "line 2: the comma in '1,000' could mark"),
        ("x;density\n0,5;1\n1.5;1\n", "line 2: the comma"),
        ("x,density\n0,1\n1,\n2,1\n", "line 3: density is ''"),
        ("x,density\n0,1\n#DIV/0!,1\n2,1\n", "line 3: x is '#DIV/0!'"),
        ("x,density\n0,1\n1,nan\n", "line 3: density is 'nan'"),
        ("x,density\n0,1\n1e999,1\n", "line 3: x is '1e999'"),
        ("x,density\n0,1\n2,1\n1,1\n3,1\n", "line 4: x = 1 is out of order"),
        ("x density error\n0 1 0.1\n1 0.1\n2 1 0.1\n", "line 3 .* fewer entries"),
        ("site,x,rho\n" + rows("a,{x},{rho}") + "Total,1.5,1.5", "line 5 .* sums"),
        (rows("- {x} {rho}"), "line 1 .* 3 columns"),
        # A row could be lost.
        ("-1/2,1/4\n0,1\n1,0\n", "line 1: x is '-1/2'"),
        ("-1,n/a\n" + rows("{x},{rho}"), "line 1: density is 'n/a'"),
        ("-1 0.2\n" + rows("{x},{rho}"), "line 1: x is '-1 0.2'"),
        ("–1 0.2\n" + rows(), "line 1: x is '–1'"),
        ("-6.00.95\n" + rows(), "line 1: x is '-6.00.95'"),
        ("2.00.95\n3 1\n4 0\n", "line 1: x is '2.00.95'"),
        ("-1.5 ? 0.2\n" + rows("{x},{rho}"), "line 1: x is '-1.5 "),
        ("site x rho\na -1.5x0.2\n" + rows("b {x} {rho}"), "line 2: x is '-1.5x0.2'"),
        ("# site x rho\na -1.5x0.2\n" + rows("b {x} {rho}"), "line 2: x is '-1.5x0.2'"),
        ("NA NA\n" + rows(), "line 1: x is 'NA'"),
        ("-pi 0\n" + rows(), "line 1: x is '-pi'"),
        ("****** 0.2\n" + rows(), r"line 1: x is '\*"),
        ("-1 not measured\n" + rows(), "line 1"),
        ("about -1 0.2\n" + rows(), "line 1"),
        ("1.0e+03 *\n" + rows(), r"line 1: density is '\*'"),
        ("x density\nleft 0.2\n" + rows(), "line 2: x is 'left'"),
        (rows() + "Total 1.5\n", "line 4: x is 'Total'"),
        ("# site x rho\na left 0.2\n" + rows("b {x} {rho}"), "line 2: x is 'left'"),
        ("-1 0\nx density\n" + rows(), "line 1 .* above the header"),
        (rows() + "# x density\n" + rows(), "line 1 .* above the header"),
        ("name,x,density\na,0,1\n#2,1,1\nc,2,1\n", "line 3 .* the label '#2'"),
        # The columns are not sure.
        ("0,5,0,2\n1,5,0,3\n", "line 1 .* 4 columns"),
        ("x,density\n0,5,0,2\n1,5,0,3\n", "header on line 1 .* 4 entries of line 2"),
        ("x,error,density\n" + rows("{x},{rho}"), "header on line 1 .* does not fit"),
        ("x (mm) density\n" + rows("{x} {rho} 7"), "header on line 1 .* does not fit"),
        ("x density\n" + rows("{i} {x} {rho}"), "row.names = FALSE"),
        ("# columns: x rho\n" + rows("{x} {rho} 7"), "line 2 .* 3 columns"),
        ("density against x\n" + rows("{x} {rho} {i}"), "line 2 .* 3 columns"),
        ("# x y type\n0 1 i\n1 0 u\n2 1 i\n", "3 columns"),
        ("x,density,Density\n0,1,1\n1,1,1\n", "line 1 .* names a column twice"),
        ("density Ort\n" + rows(), "two ways: x is column 1 by position, or column 2 by line 1"),
        ("Density,run 3\n" + rows("{x},{rho}"), "two ways"),
        ("Density  profile\n" + rows(), "two ways"),
        ("# density in kg/m, x in m\n" + rows(), "two ways"),
        ("# column 1: density\n# column 2: x\n" + rows(), "two ways"),
        ("# position,density\nvalue x\n" + rows(), "two ways"),
        ("# x rho\n# rho x\n" + rows(), "two ways: x is column 1 by line 1 .* by line 2"),
        ("# x rho\n0 0\n1 1\n# rho x\n2 3\n", "line 4 .* other columns"),
        # Labels of rows or columns could be taken as data.
        (FRAME.set_axis([0, 1], axis=1).to_csv(index=False), "line 1 .* pandas"),
        (pd.DataFrame([[2, 0.5], [3, 0.25]]).to_csv(index=False, sep="\t"), "line 1 .* pandas"),
        (pd.DataFrame([[5, 1], [6, 1], [7, 0]]).to_csv(index=False), "line 1 .* pandas"),
        ("0 1\n" + rows(), "line 1 .* pandas"),
        (FRAME["density"].to_csv(), "line 2 .* row numbers"),
        (FRAME["density"].to_csv(sep=" "), "line 2 .* row numbers"),
        (FRAME["density"].reset_index().to_csv(index=False), "line 2 .* row numbers"),
        (pd.Series(DENSITY).to_csv(), "line 2 .* row numbers"),
        ('"","x"\n' + rows('"{i}",{rho}'), "line 2 .* row numbers"),
        ('"V1"\n' + rows('"{i}" {rho}'), "line 2 .* row numbers"),
    ],
)
def test_doubtful_profiles_are_refused(read, text, message):
    with pytest.raises(InputError, match=rf"p\.csv: .*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("text", "summary"),
    [
        (
            "Run 1\nu,rho,x (mm)\n7,0.5,3\n7,1,1\n7,0,-1\n",
            "x is column 3 ('x (mm)') and density is column 2 ('rho'), by the header on line 2; "
            "3 rows on lines 3 to 5; x from -1 to 3; mass 2.5.",
        ),
        (
            "Density profile\n" + rows(),
            "x is column 1 and density is column 2, by position; "
            "3 rows on lines 2 to 4; x from 0 to 1; mass 0.5.",
        ),
        (
            rows("{i} {rho}"),
            "x is column 1 (which counts the rows) and density is column 2, by position; "
            "3 rows on lines 1 to 3; x from 1 to 3; mass 1.",
        ),
    ],
)
def test_the_summary(read, tmp_path, text, summary):
    assert read(text).summary == f"{tmp_path / 'p.csv'}: {summary}"


def test_the_manuals_example(tmp_path, monkeypatch):
    page = (Path(__file__).parents[3] / "docs/profiles.md").read_text("utf-8")
    text, summary = re.findall(r"```text\n(.*?)\n```", page, re.DOTALL)
    monkeypatch.chdir(tmp_path)
    Path("profile.csv").write_text(text)
    assert read_profile(Path("profile.csv")).summary == summary


@given(
    rows=st.dictionaries(st.floats(-1e6, 1e6), st.floats(0, 1), min_size=2, max_size=6),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", " ."]),
    header=st.booleans(),
    descending=st.booleans(),
)
def test_any_profile_reads_back_exactly(tmp_path_factory, rows, style, header, descending):
    delimiter, point = style
    lines = [f"{x:.17e}{delimiter}{rows[x]!r}" for x in sorted(rows, reverse=descending)]
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(f"x{delimiter}density\n" * header + "\n".join(lines).replace(".", point))
    assert read_profile(path)[:2] == (sorted(rows), [rows[x] for x in sorted(rows)])


TITLES = [
    "Density profile",
    "Density today",
    "density against x",
    "rho vs x",
    "x and rho at the end",
    "Density, measured",
    "Initial density",
    "rho(x) at t = 0",
    "Run 1",
    "Run 2 of 5",
    "t = 0",
    "N = 100, width = 0.5",
    "2026-03-01 09:15",
    "Temperature,20",
    "Density profile,Monday",
    "rho(x) at t=0;N=100",
]
EXTRAS = {
    "error": lambda rng, row: f"{rng.random() / 10:.3f}",
    "u": lambda rng, row: f"{row / 4}",
    "index": lambda rng, row: f"{row}",
    "t": lambda rng, row: "2",
    "site": lambda rng, row: rng.choice(["north", "B7"]),
    "weight": lambda rng, row: rng.choice(["NaN", "0.5"]),
}


def random_file(rng):
    """Return the text of a file, and the profile that its writer meant."""
    size = rng.randint(2, 8)
    first = rng.choice([-20, 0, 1])
    x = [step / 4 for step in sorted(rng.sample(range(first, first + 30), size))]
    density = [rng.randint(0, 20) / 20 for _ in x]
    if rng.random() < 0.5:
        density.sort()  # A sorted column could pass for x.
    written = rng.choice(
        [repr, "{:g}".format, "{:.6e}".format, lambda value: f"{value:.5E}".replace("E", "D")]
    )
    columns = {
        rng.choice(["x", "X"]) + rng.choice(["", " (mm)", " [m]", "(m)"]): [*map(written, x)],
        rng.choice(["density", "Density", "rho", "ρ"])
        + rng.choice(["", " (kg/m)", " [cars / km]"]): [*map(written, density)],
    }
    delimiter = rng.choice([",", ", ", ";", "\t", "|", " ", " ", "   "])
    headings, header = list(columns), []
    if rng.random() < 0.7:
        for name in rng.sample(list(EXTRAS), rng.randint(0, 3)):
            columns[name] = [EXTRAS[name](rng, row) for row in range(size)]
        headings = rng.sample(list(columns), len(columns))
        mark = rng.choice(["", "", "# ", "#", "% ", "# columns: "])
        header = [mark + rng.choice([delimiter, delimiter, " ", ", "]).join(headings)]
    elif rng.random() < 0.1:
        header = [f"0{delimiter.strip() or delimiter}1"]
        columns = dict(zip(headings, ([*map(repr, x)], [*map(repr, density)]), strict=True))
    lines = [delimiter.join(columns[name][row] for name in headings) for row in range(size)]
    if delimiter in ";\t|" and rng.random() < 0.3:
        lines = [line.replace(".", ",") for line in lines]
    if rng.random() < 0.2:
        lines.reverse()
    if rng.random() < 0.05:
        lines[0] = re.sub(r"\d[\d.,]*", r"\g<0>/1", lines[0])
    for _ in range(rng.randint(0, 2)):
        lines.insert(rng.randint(0, len(lines)), rng.choice(["", "# checked", "% 2 sensors"]))
    titles = [rng.choice(["", "# ", "% "]) + t for t in rng.sample(TITLES, rng.randint(0, 2))]
    return "\n".join(titles + header + lines), (x, density)


def test_a_random_file_is_read_rightly_or_refused(read):
    rng, files, refused = random.Random(0), 2000, 0
    for _ in range(files):
        text, profile = random_file(rng)
        try:
            assert read(text)[:2] == profile, text
        except InputError as error:
            assert re.search(r"line \d", str(error))
            refused += 1
    assert 0 < refused < 0.15 * files
