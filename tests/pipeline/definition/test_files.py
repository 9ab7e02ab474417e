"""Files as people really save them."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from aggsweep.definition.reading.profile import read_profile
from aggsweep.definition.sweep import Sweep
from aggsweep.errors import InputError

SWEEP = """\
# Größe – a comment
[parameters]
N = [300, 1000]
kernel = "gaussian"
width = { from = 1, to = 4, count = 3, spacing = "log" }
initial = ["mesuré", "wave"]
height = 0.5
[output]
times = [0, 1]
[initial."mesuré"]
type = "file"
path = "data/é.csv"
[initial.wave]
type = "formula"
density = "height*cos(x)"
support = [-1, 1]
"""
PROFILE = "x,density\n-1,0\n0.25,0.5\n1.5,0.125\n"
COLUMNS = [-1, 0.25, 1.5], [0, 0.5, 0.125]
ENCODINGS = ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


def read(folder, text=SWEEP, profile=PROFILE, encoding="utf-8", newline="\n"):
    (folder / "data").mkdir(exist_ok=True)
    (folder / "data/é.csv").write_text(profile, encoding, newline=newline)
    (folder / "study.toml").write_text(text, encoding, newline=newline)
    grid = Sweep.from_toml(folder / "study.toml").expand(check=False)
    return {name: values.tolist() for name, (_, values) in grid.coords.items()}, grid.run_ids


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_newlines(tmp_path, encoding, newline):
    assert read(tmp_path, encoding=encoding, newline=newline) == read(tmp_path)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[300, 1000]", "[300.0, 1e3]"),
        ("[300, 1000]", '["300", 1_000]'),
        ("N =", "n ="),
        ("[parameters]", "[PARAMETERS]"),
        ('kernel = "gaussian"', 'Kernel = "Gaussian"'),
        ("width = { from", "Width = { FROM"),
        ('"log"', '"Log"'),
        ('"wave"]', '"WAVE"]'),
        ('type = "formula"', 'Type = "Formula"'),
        ('density = "height*cos(x)"', 'Density = "Height*COS(X)"'),
        ('"data/é.csv"', r"'data\é.csv'"),
    ],
)
def test_other_spellings(tmp_path, old, new):
    assert old in SWEEP
    assert read(tmp_path, SWEEP.replace(old, new)) == read(tmp_path)


def test_a_changed_data_file_changes_only_its_own_runs(tmp_path):
    _, before = read(tmp_path)
    _, after = read(tmp_path, profile=PROFILE.replace("0.5", "0.6"))
    assert [old == new for old, new in zip(before, after, strict=True)] == [False, True] * 6


@pytest.mark.parametrize(
    "text",
    [
        "X;Density\n-1;0\n0,25;0,5\n1,5;0,125\n",
        "-1;0\n0,25;0,5\n1,5;0,125",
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
        "position,value\n-1,0\n0.25,0.5\n1.5,0.125\n",
        "# x density\n-1.0e+00   0\n  0.25 0.5\n# the end\n1.5 0.125\n",
    ],
)
def test_profiles(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    assert read_profile(tmp_path / "p.csv") == COLUMNS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows of numbers"),
        ("x,density\n0,1\n", "at least two rows"),
        ("x,density\n0,5,0,2\n1,5,0,3\n", "line 2 has more entries than the header"),
        ("0,5,0,2\n1,5,0,3\n", "4 column"),
        ("x;density\n1,000;1\n2,000;1\n", "line 2: the comma in '1,000' could mark"),
        ("x;density\n0,5;1\n1.5;1\n", "line 2: the comma"),
        ("x,density\n0,1\n1,\n2,1\n", "line 3: density is ''"),
        ("0,n/a\n1,1\n2,1\n", "line 1: density is 'n/a'"),
        ("x,density\n0,1\n#DIV/0!,1\n2,1\n", "line 3: x is '#DIV/0!'"),
        ("x,density\n0,1\n1,nan\n", "line 3: density is 'nan'"),
        ("x,density\n0,1\n2,1\n1,1\n3,1\n", "line 4: x = 1 is out of order"),
        ("x,density,Density\n0,1,1\n1,1,1\n", "names a column twice"),
        ("PK\x03\x04\x14\x00\x06\x00 and so on, a spreadsheet", "not a text file"),
    ],
)
def test_doubtful_profiles_are_refused(tmp_path, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=rf"p\.csv: .*{message}"):
        read_profile(tmp_path / "p.csv")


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
    assert read_profile(path) == (sorted(rows), [rows[x] for x in sorted(rows)])
