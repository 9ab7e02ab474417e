"""Runs that fail, and long runs that are cut short, on real workers."""

import errno
import json
import shlex
import threading

import by_name
import pytest

import aggsolver
import aggsweep
from aggsweep.clusters.existing import ExistingCluster
from aggsweep.invocation.driver import execute
from aggsweep.store.reading import Store

LONG = {"N": [20, 2000], "method": "finite_volume"}


@pytest.fixture(autouse=True)
def both_workers(client):
    client.wait_for_workers(2, timeout=60)


@pytest.mark.parametrize(
    ("fault", "reason", "attempts"),
    [
        ("raise", "SolverError: the [bold]step[/bold] vanished", 1),
        ("crash", "died 3 times", 3),
        ("raise in measuring", "ModelError: the energy is not finite", 1),
        ("crash in measuring", "died 3 times", 3),
    ],
)
def test_one_run_fails_and_its_task_mates_finish(
    fault, reason, attempts, client, make_sweep, store, faults, cli, fresh, assert_same
):
    sweep = make_sweep(N=list(range(20, 30)))
    faults.set({25: fault})
    ds = aggsweep.run(sweep, store, client)
    assert ds.status.values.tolist() == ["done"] * 5 + ["failed"] + ["done"] * 4
    assert ds.density.sel(N=25).isnull().all() and ds.steps.sel(N=25).isnull()
    assert faults.solved().count(25) == attempts
    shown = cli("status", store)[1]
    assert "N=25" in shown and reason in shown and "aggsweep repeat" in shown
    with pytest.raises(aggsweep.InputError, match="failed"):
        aggsweep.open_run(store, N=25)

    faults.set({})
    assert execute(sweep, store, ExistingCluster(client)).exit_status == 1
    assert faults.solved() == []
    ds = aggsweep.run(sweep, store, client, retry_failed=True)
    assert faults.solved() == [25]
    assert Store.open(store).failures() == []
    assert_same(ds, fresh(sweep))


def test_a_run_with_an_infinite_estimate_fails_like_any_other(client, make_sweep, store):
    sweep = make_sweep({"times": [0, 1e308]}, N=10_000, method="godunov")
    assert aggsweep.run(sweep, store, client).status == "failed"
    assert "End earlier" in Store.open(store).failures()[0].reason


def test_a_failed_run_is_repeated_alone(client, make_sweep, tmp_path, faults, cli, replace):
    store = tmp_path / "it's $mine.zarr"
    faults.set({21: "raise"})
    aggsweep.run(make_sweep(N=[20, 21]), store, client)
    (failure,) = json.loads(cli("status", store, "--json")[1])["failures"]
    assert failure["parameters"] == {"N": 21}
    command = shlex.split(failure["repeat"])[1:]
    assert cli(*command)[0] == 0

    def fail(problem, N, *_):
        raise aggsolver.SolverError(f"no way on at N = {N}")

    replace("solve", fail)
    assert cli(*command) == (1, "SolverError: no way on at N = 21\n")


def test_a_run_over_the_time_limit_fails_and_can_go_on(
    client, make_sweep, store, faults, fresh, assert_same
):
    faults.set({2000: "stall"})
    ds = aggsweep.run(make_sweep(**LONG), store, client, time_limit=1)
    assert ds.status.values.tolist() == ["done", "failed"]
    assert "time limit of 1 s" in Store.open(store).failures()[0].reason
    faults.set({})
    ds = aggsweep.run(make_sweep(**LONG), store, client, retry_failed=True)
    assert [(N, resumed) for N, _, resumed in faults.log()] == [(2000, 1)]
    assert ds.solve_seconds.sel(N=2000) > 1
    assert_same(ds, fresh(make_sweep(**LONG)))


def test_a_run_that_outlives_many_workers_finishes_from_checkpoints(
    client, make_sweep, store, faults, fresh, assert_same
):
    sweep = make_sweep(N=2000, method="finite_volume", output={"times": [0, 3]})
    faults.set({2000: "crash later"})
    ds = aggsweep.run(sweep, store, client)
    assert len(faults.log()) > 3
    assert not list(store.rglob("*.npz"))
    faults.set({})
    assert_same(ds, fresh(sweep))


@pytest.mark.parametrize("damaged", [False, True])
def test_stopping_checkpoints_the_run_in_hand(
    damaged, client, make_sweep, store, faults, wait_for, fresh, assert_same
):
    sweep, stop = make_sweep(N=2000, method="finite_volume"), threading.Event()
    faults.set({2000: "stall"})
    threading.Thread(target=lambda: (wait_for(faults.log), stop.set())).start()
    summary = execute(sweep, store, ExistingCluster(client), stop=stop)
    assert summary.stopped and summary.progressed and summary.status.pending == 1
    assert not execute(sweep, store, ExistingCluster(client), stop=stop).progressed
    (checkpoint,) = store.rglob("*.npz")
    if damaged:
        checkpoint.write_bytes(checkpoint.read_bytes()[:-100])
    faults.set({})
    ds = aggsweep.run(sweep, store, client)
    assert [resumed for _, _, resumed in faults.log()] == [not damaged]
    assert_same(ds, fresh(sweep))


def test_finished_runs_do_not_wait_for_a_slow_task_mate(
    client, make_sweep, store, faults, wait_for, replace, recorded_revisions
):
    replace("Method.estimated_seconds", lambda *_: 1e-3)
    faults.set({2000: "stall"})
    waiter = threading.Thread(
        target=lambda: (
            wait_for(lambda: faults.log() and set(recorded_revisions(store))),
            faults.set({}),
        )
    )
    waiter.start()
    aggsweep.run(make_sweep(**LONG), store, client, time_limit=60)
    waiter.join()
    assert sorted(path.name[-4:] for path in (store / "records").glob("*-*")) == ["-0-0", "-0-1"]


def test_workers_are_served_to_the_end_while_the_dataset_is_derived(
    client, make_sweep, store, faults, wait_for, replace, monkeypatch, fresh, assert_same
):
    sweep = make_sweep(N=list(range(20, 100)))
    replace("Method.estimated_seconds", lambda *_: 1.0)
    replace("Backlog._seconds", lambda _, cost: cost)
    replace("_DERIVE_EVERY_SECONDS", 0)
    recorded = []

    def slow_round(self, failed, go_on, affordable):
        def linger():
            """The first point of all lasts until the workers have finished."""
            if not recorded:
                recorded.append(len(self._index.places))
                wait_for(lambda: (go_on(), len(self._index.places) == 80)[1])
            return go_on()

        return advance(self, failed, linger, affordable)

    advance = by_name.find("Derivation").advance
    replace("Derivation.advance", slow_round)
    ds = aggsweep.run(sweep, store, client)
    monkeypatch.undo()
    assert recorded[0] < 80
    assert_same(ds, fresh(sweep))


def test_nothing_is_solved_until_the_dataset_shows_the_new_grid(
    client, make_sweep, store, faults, replace, monkeypatch
):
    """Or `prune`, the natural answer to a full disk, would take the new runs for left-overs."""

    def full_disk(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    aggsweep.run(make_sweep(N=[20]), store, client)
    submitted = []
    monkeypatch.setattr(client, "submit", lambda *task, **_: submitted.append(task))
    replace("WritableView.create", full_disk)
    with pytest.raises(aggsweep.InputError, match="disk is full"):
        aggsweep.run(make_sweep(N=[20, 21, 22]), store, client)
    assert not submitted


def test_losing_the_cluster_in_the_middle_of_deriving_leaves_all_that_is_recorded(
    client, make_sweep, store, faults, replace, monkeypatch, fresh, assert_same, recorded_revisions
):
    def lost(_):
        raise aggsweep.InputError("Lost the connection")

    sweep = make_sweep(N=list(range(20, 60)))
    replace("Method.estimated_seconds", lambda *_: 1.0)
    replace("Backlog._seconds", lambda _, cost: cost)
    replace("_DERIVE_EVERY_SECONDS", 0)
    replace("ClientLoop.turn_if_due", lost)
    with pytest.raises(aggsweep.InputError, match="Lost the connection"):
        aggsweep.run(sweep, store, client)
    monkeypatch.undo()
    done = int((Store.open(store).dataset().status == "done").sum())
    assert 0 < done == len(recorded_revisions(store)) < 40
    assert_same(aggsweep.run(sweep, store, client), fresh(sweep))
