"""The manual's examples of sweep and cluster files, and its lists and limits, are true."""

import re
import textwrap
import tomllib
from pathlib import Path

import pytest

import aggsweep
from aggsolver import limits as solver_limits
from aggsweep import Sweep
from aggsweep.clusters.batch.settings import Settings
from aggsweep.definition import limits
from aggsweep.runs.kinds import KINDS

DOCS = Path(__file__).parents[3] / "docs"
PAGE = (DOCS / "sweep-file.md").read_text("utf-8")


def examples(language, page=PAGE):
    return list(map(textwrap.dedent, re.findall(rf"```{language}\n(.*?) *```", page, re.DOTALL)))


@pytest.mark.parametrize(
    ("text", "runs"),
    list(zip(examples("toml"), [24, 2, 12, 6, 5, 3, 80, 2], strict=True)),
    ids=range(8),
)
def test_sweep_files(tmp_path, text, runs):
    (tmp_path / "profile.csv").write_text("x,density\n0,0\n1,1\n")
    (tmp_path / "study.toml").write_text(text)
    assert len(Sweep.from_toml(tmp_path / "study.toml").expand().runs) == runs


def test_python():
    (code,) = examples("python")
    exec(code, names := {})
    assert names["sweep"].expand().shape == (2, 3)


def test_cluster_file():
    (text,) = examples("toml", (DOCS / "clusters.md").read_text("utf-8"))
    assert Settings(tomllib.loads(text)).walltime == 7200


def test_every_name_and_limit_is_listed():
    names = {name for kind in KINDS.values() for name in kind.built_in}
    assert names <= set(re.findall(r"`(\w+)[`(]", PAGE))
    table = PAGE.split("## Limits")[1]
    for module, keys in (
        (limits, "POINTS BRACKETS AXIS_LENGTH DIMENSIONS X_CELLS TABLE_STEPS"),
        (solver_limits, "N SPECIES TIMES FORMULA_LENGTH FORMULA_DEPTH"),
    ):
        for key in keys.split():
            assert f" {getattr(module, f'MAX_{key}'):,} " in table.replace(", in", " in")


def test_the_page_on_species(tmp_path, monkeypatch, capsys):
    page = (DOCS / "species.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    Path("chase.toml").write_text(examples("toml", page)[0])
    aggsweep.run(Sweep.from_toml("chase.toml"), "chase.zarr", workers=1)
    for code in examples("python", page):
        exec(code, {"aggsweep": aggsweep})
    assert capsys.readouterr().out.endswith("[29.5 33.5]\n")
    centres = aggsweep.open_dataset("chase.zarr").center.sel(fear=0.5, time=30)
    assert centres.values == pytest.approx([29.5, 31.5], abs=1e-4)
