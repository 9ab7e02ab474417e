import html
import json
import os
import re
import shutil
import subprocess
import threading

import pandas as pd
import pytest

import aggsweep
from aggsweep.analysis import report
from aggsweep.analysis.report import render
from aggsweep.analysis.report.findings import findings
from aggsweep.analysis.report.pictures import Picture
from aggsweep.clusters.existing import ExistingCluster
from aggsweep.invocation.driver import execute
from aggsweep.store.dataset.selection import without_fixed
from aggsweep.store.reading import Store

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --dump-dom"
)
# Uses the page as a reader would, and leaves what it saw in the document.
READER = """<script>
addEventListener("load", () => {
  const body = document.querySelector("tbody");
  const cells = (k) => [...body.rows].map((row) => row.cells[k].textContent);
  const place = () => document.querySelector("#place").value;
  const type = (text) => {
    const box = document.querySelector("#filter");
    box.value = text;
    box.dispatchEvent(new Event("input"));
    return place();
  };
  const seen = { title: document.title, start: place(), labels: cells(1) };
  seen.pictures = [...document.images].map((image) => image.naturalWidth > 0);
  seen.fetched = performance.getEntriesByType("resource").length;
  document.querySelector("#next").click();
  seen.next = place();
  seen.filtered = ["FAILED", "n >= 80 initial=step", "nothing", ""].map(type);
  for (const _ of [1, 2]) document.querySelector("th button").click();
  seen.sorted = cells(0);
  document.body.replaceChildren(JSON.stringify(seen));
});
</script>"""


def page_of(ds):
    return render(Store.open(ds.encoding["source"]), "study")


def captions(page):
    return set(re.findall("<figcaption>(.*)</figcaption>", page))


@pytest.fixture(scope="module")
def page(patchy):
    """The report, with its table of ten runs repeated to 10,000 rows."""
    columns = report._columns
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report, "_columns", lambda runs: columns(pd.concat([runs] * 1000)))
        return page_of(patchy)


def test_it_holds_findings_failures_and_provenance(page, patchy):
    fastest = float(patchy.aggregation_time.min())
    for expected in (
        "7 done",
        "2 failed",
        "1 excluded",
        "At t = 50, of 7 finished runs: 7 aggregated.",
        f"Aggregation times run from {fastest:.5g}",
        "stays bounded in 2 cases",
        "the [bold]step[/bold] vanished",
        "aggsweep repeat",
        json.loads(patchy.attrs["versions"])["numba"],
    ):
        assert expected in page
    assert {"Outcome", "By N", "Each N against the next", "Profiles"} <= captions(page)


def test_it_is_self_contained_and_labels_are_text(page, hostile):
    assert set(re.findall(r'(?:src|href)="(#|data:|[^"]*)', page)) == {"#", "data:"}
    assert "<img src=x" not in page
    assert hostile in html.unescape(page)


@pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")
def test_in_a_browser(page, hostile, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(page.replace("</body>", f"{READER}</body>"), encoding="utf-8")
    command = [CHROMIUM, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}", path.as_uri()]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    dom = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r"<body>(\{.*\})\s*</body>", dom)[1]))

    assert seen["title"] == "study · aggsweep report"
    assert seen["pictures"] == [True] * page.count("<figure>")
    assert seen["fetched"] == 0
    assert seen["labels"][:2] == ["step", hostile]
    assert (seen["start"], seen["next"]) == ("1–25 of 10,000", "26–50 of 10,000")
    assert seen["filtered"] == ["1–25 of 2,000", "1–25 of 2,000", "No run matches", seen["start"]]
    assert seen["sorted"] == ["160"] * 25


SOBOL = {
    "type": "sobol",
    "count": 8,
    "width": {"from": 0.3, "to": 2},
    "v_max": {"from": 1, "to": 2},
}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ({"output": {"times": [1]}}, {"Profiles"}),
        ({"tables": {"sampled": {"point": SOBOL}}}, {"Outcome", "By width"}),
        (
            {"method": ["sampled", "finite_volume"], "kernel": "none", "field": "1"},
            {"By method", "The schemes side by side"},
        ),
        (
            {
                "N": 160,
                "initial": "saturated_steps",
                "width": 0.2,
                "output": {"times": [1e40, 1e41]},
            },
            set(),
        ),
    ],
    ids=["one run and one time", "sampled", "traffic", "unreliable throughout"],
)
def test_it_suits_any_sweep(arguments, expected, solved, make_sweep):
    page = page_of(solved(make_sweep(**arguments)))
    assert expected <= captions(page)
    assert "could not be drawn" not in page
    assert not re.search(r"\bnan\b", re.sub(r'"data:[^"]*"', "", page))


def test_findings_warn_of_what_should_not_be_trusted(solved, make_sweep):
    def said(ds):
        return " ".join(
            " ".join(each.sentences) for each in findings(without_fixed(ds), ds.agg.table())
        )

    blocks = {"initial": "saturated_steps", "width": [0.35, 1], "N": [40, 80, 160]}
    metastable = said(solved(make_sweep({"times": [0, 1e7]}, **blocks)))
    assert "stays bounded in 1 case; grows exponentially in 1 case" in metastable
    assert "exp(0.1 N) (width = 0.35)" in metastable
    assert "mass" not in metastable

    narrow = {"x": {"from": 0, "to": 1, "count": 10}}
    leaky = said(solved(make_sweep(narrow, method=["particles", "godunov"])))
    assert "The mass is not conserved in 1 run:" in leaky
    assert "In 2 runs, mass lies beyond" in leaky


def section(page, name):
    """Its text, or None if the page has no such section."""
    found = re.search(f'<section id="{name}">(.*?)</section>', page, re.DOTALL)
    return found and " ".join(html.unescape(re.sub("<[^>]*>", " ", found[1])).split())


def test_it_shows_caveats_and_where_the_schemes_disagree(solved, replace, hostile):
    replace("_drawn", lambda caption, _: Picture(caption, ""))
    cases = {"case": ["fine", hostile], "scheme": ["sampled", "particles"], "N": [60, 20]}
    parameters = {"initial": "saturated_steps", "width": [0.35, 1], "caveat": 1}
    own = {"diagnostics": {"second_moment": "caveat * x^2 * rho"}, "linked": {"case": cases}}
    sweep = aggsweep.Sweep(parameters=parameters, output={"times": [0, 1, 1e4]}, **own)
    page = page_of(solved(sweep))
    caveats, disagreements = section(page, "caveats"), section(page, "disagreements")
    assert "Merger across a vacuum, in 1 run From t = 0 on" in caveats
    assert hostile in caveats and "<img src=x" not in page
    assert "At 1 point," in disagreements and "width = 0.35 clustered, 2 clusters:" in disagreements
    assert re.search(r"aggregated: .*scheme = particles.* \(caveat\)", disagreements)
    columns = json.loads(re.search('type="application/json">(.*)</script>', page)[1])
    (shown,) = (each["values"] for each in columns if each["name"] == "caveat_")
    assert sorted(filter(None, shown)) == ["Merger across a vacuum"]
    assert "second_moment, at the last time" in captions(page)


def test_runs_that_agree_and_have_no_caveat(page):
    assert section(page, "caveats") is None
    assert section(page, "disagreements").startswith("Disagreements None.")


def test_it_shows_a_search(solved, make_sweep):
    search = {"parameter": "width", "from": 0.3, "to": 0.6, "where": "clusters == 1"}
    tables = {"search": {"critical": search | {"precision": 0.01}}}
    parameters = {
        "scheme": "sampled",
        "initial": ["saturated_steps", "symmetric_steps"],
        "N": [40, 80],
    }
    ds = solved(make_sweep({"times": [0, 1e4]}, tables, **parameters))
    page = page_of(ds)
    assert "Of 4 brackets: 2 found, 2 no flip." in section(page, "findings")
    assert f"{ds.critical.min().values:.5g} (N = 40" in section(page, "findings")
    assert {"critical against initial", "critical against N", "Profiles"} <= captions(page)
    assert "could not be drawn" not in page and section(page, "disagreements") is None


def test_a_lost_record_costs_only_its_pictures(solved, make_sweep):
    ds = solved(make_sweep({"times": [1]}))
    shutil.rmtree(f"{ds.encoding['source']}/records")
    assert "Profiles could not be drawn" in page_of(ds)


def test_a_sweep_that_has_not_begun(client, make_sweep, store):
    stop = threading.Event()
    stop.set()
    execute(make_sweep(N=[10, 20, 40]), store, ExistingCluster(client), stop=stop)
    page = render(Store.open(store), "study")
    assert "3 pending" in page
    assert "No run has finished yet." in page
    assert Store.open(store).dataset().agg.errors().l1.isnull().all()
