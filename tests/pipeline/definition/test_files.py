"""Files as people really save them."""

import pytest

from aggsweep.definition.sweep import Sweep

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
