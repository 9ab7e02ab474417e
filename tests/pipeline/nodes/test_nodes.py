"""Sweeps over TLS whose workers are on other nodes, one of which is cut off but keeps the store."""

from pathlib import Path

import by_name
import pytest
import xarray as xr

import aggsweep
from aggsweep.store.folder import Folder
from aggsweep.store.records.index import RecordIndex

pytestmark = pytest.mark.nodes

RUNS = 80
SWEEP = f"""
[parameters]
N = {list(range(20, 20 + RUNS))}
scheme = "godunov"
initial = "two_steps"
[output]
times = [0, 1]
[diagnostics]
spread = "x^2 * rho"
"""
# A node never gives the scheduler up, so it works on for as long as a test needs.
CLUSTER = """
type = "slurm"
jobs = 2
cores = 1
memory = "1GB"
interface = "eth0"
job_script_prologue = ["export DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP=1000s"]
"""
RUN = "run", "study.toml", "--cluster", "cluster.toml"
NEVER = 1000  # seconds. With this timeout, whatever waits for the node fails the test.
SOON = 11  # the least that Dask allows


@pytest.fixture(scope="module")
def laptop(tmp_path_factory, fresh):
    folder = tmp_path_factory.mktemp("laptop")
    (folder / "study.toml").write_text(SWEEP)
    return fresh(aggsweep.Sweep.from_toml(folder / "study.toml")).load()


@pytest.fixture(autouse=True)
def login_node(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(SWEEP)
    Path("cluster.toml").write_text(CLUSTER)


@pytest.fixture
def copies(store, laptop):
    """How many records hold the run with this N."""
    return lambda N: len(RecordIndex(Folder(store)).copies(laptop.run_id.sel(N=N).item()))


@pytest.fixture
def advance(wait_for):
    """Let a node finish some more runs, and wait until it is held in the next."""

    def by(node, runs):
        wait_for(node.log)
        node.allow(quota := len(node.log()) - 1 + runs)
        wait_for(lambda: len(node.log()) > quota)

    return by


@pytest.fixture
def assert_complete(store, laptop, assert_same):
    def check():
        assert_same(xr.open_zarr(store), laptop)
        assert_same(aggsweep.open_dataset(store), laptop)
        assert not Folder(store).failures() and not RecordIndex(Folder(store)).damaged

    return check


def assert_ends(process, status):
    output = process.communicate(timeout=120)[0]
    assert process.returncode == status, output
    assert "Traceback" not in output and "distributed" not in output, output
    assert "Dashboard: http://127.0.0.1:" in output  # which is where it listens


def test_a_node_returns_before_it_is_given_up(
    network, store, wait_for, advance, copies, assert_complete
):
    steady, cut = network.nodes
    cut.file("deaf").touch()
    process = network.start(*RUN, timeout=NEVER)

    # It goes silent first while the client is checking it, and later with runs in hand.
    wait_for(cut.file("asked").exists)
    cut.cut_off()
    cut.file("deaf").unlink()
    advance(steady, 10)
    cut.bring_back()
    advance(cut, 5)
    cut.cut_off()
    held, _ = cut.log()[-1]
    cut.allow(RUNS)
    wait_for(lambda: copies(held))
    advance(steady, 20)
    cut.bring_back()
    steady.allow(RUNS)

    assert_ends(process, 0)
    assert_complete()
    assert len(steady.log() + cut.log()) == RUNS
    scripts = [path.read_text() for path in store.rglob("*.sh")]
    assert scripts and all("tls://10.0.0.100:" in script for script in scripts)


def test_a_node_returns_after_its_runs_have_gone_to_another(
    network, store, wait_for, advance, copies, assert_complete, cli
):
    steady, cut = network.nodes
    process = network.start(*RUN, timeout=SOON)
    advance(steady, 5)
    advance(cut, 5)
    cut.cut_off()
    held, _ = cut.log()[-1]
    wait_for(lambda: not cut.is_connected)
    while not copies(held):
        advance(steady, 1)
    assert (held, True) in steady.log()  # from the checkpoint of the node that still holds it
    cut.allow(RUNS)
    wait_for(lambda: copies(held) == 2)
    advance(steady, 5)
    cut.bring_back()
    steady.allow(2 * RUNS)

    assert_ends(process, 0)
    assert_complete()
    assert cli("run", "study.toml")[0] == 0
    assert_complete()
    assert cli("prune", store)[0] == 0
    assert copies(held) == 1 and not list(store.glob("run-state/checkpoints/*"))
    assert_complete()


def test_ctrl_c_does_not_wait_for_a_node_which_then_writes_during_the_next_sweep(
    network, store, wait_for, advance, copies, assert_complete, client, replace
):
    steady, cut = network.nodes
    process = network.start(*RUN, timeout=NEVER)
    wait_for(lambda: steady.log() and cut.log())
    cut.cut_off()
    ((held, _),) = cut.log()
    advance(steady, 5)
    network.interrupt(process)
    assert_ends(process, 130)
    assert all(copies(N) for N, _ in steady.log()[:2]) and not copies(held)
    assert not list(store.rglob("*.pem"))

    def begin_and_let_it_write(ledger):
        begin(ledger)
        cut.allow(RUNS)
        wait_for(lambda: copies(held))

    begin = by_name.find("Ledger").begin
    replace("Ledger.begin", begin_and_let_it_write)
    aggsweep.run(aggsweep.Sweep.from_toml("study.toml"), store, client)
    assert copies(held) == 2 and len(cut.log()) == 1
    assert_complete()
