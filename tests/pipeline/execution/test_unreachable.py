"""Workers that the scheduler cannot reach, or has given up, but that still have the store."""

import asyncio
import pickle
import time
from dataclasses import replace as changed

import by_name
import pytest

import aggsweep
from aggsweep.execution.worker.solving import solve_task
from aggsweep.store.folder import Folder
from aggsweep.store.reading import Store
from aggsweep.store.records.index import RecordIndex


@pytest.fixture
def after_settling(replace):
    """Have a function called with each task, once the client has taken stock of it."""

    def install(function):
        def settle_and_call(dispatcher, future):
            task = dispatcher._in_flight[future]
            settle(dispatcher, future)
            function(task)

        settle = by_name.find("Dispatcher")._settle
        replace("Dispatcher._settle", settle_and_call)

    return install


def make_deaf(client, count, request_kind, deaf):
    """So many workers leave a kind of request unanswered until the file `deaf` goes."""

    def deafen(dask_worker):
        async def late(comm, **message):
            deadline = time.monotonic() + 30
            while deaf.exists() and time.monotonic() < deadline:
                await asyncio.sleep(0.02)
            deaf.unlink(missing_ok=True)
            dask_worker.handlers[request_kind] = handler
            return await handler(comm, **message)

        handler, dask_worker.handlers[request_kind] = dask_worker.handlers[request_kind], late

    client.wait_for_workers(2, timeout=60)
    deaf.touch()
    client.run(deafen, workers=list(client.nthreads())[:count])


@pytest.mark.parametrize(("request_kind", "count"), [("run", 1), ("get_data", 2)])
def test_nothing_waits_for_a_worker_that_does_not_answer(
    request_kind, count, client, make_sweep, store, tmp_path, faults, replace
):
    replace("_PATIENCE_SECONDS", 0.01)
    faults.set({21: "raise"})
    make_deaf(client, count, request_kind, deaf := tmp_path / "deaf")
    try:
        ds = aggsweep.run(make_sweep(N=[20, 21, 22]), store, client)
        assert deaf.exists()
    finally:
        deaf.unlink(missing_ok=True)
    assert ds.status.values.tolist() == ["done", "failed", "done"]
    assert "vanished" in Store.open(store).failures()[0].reason
    assert faults.solved() == [20, 21, 22]


def test_the_user_hears_if_no_worker_answers(client, make_sweep, store, tmp_path, replace):
    def tell(_, news):
        told.append(news)
        if news and "cannot reach any" in news:
            deaf.unlink(missing_ok=True)

    told = []
    replace("_PATIENCE_SECONDS", 0.01)
    replace("_SILENT_SECONDS", 0.001)
    replace("ProgressDisplay.tell", tell)
    make_deaf(client, 2, "run", deaf := tmp_path / "deaf")
    assert aggsweep.run(make_sweep(), store, client).status == "done"
    assert "firewall" in told[0]


def test_a_late_copy_of_a_task_writes_nothing(client, make_sweep, store, after_settling, contents):
    """It would replace the first copy's diagnostics, while the client is reading them."""

    def start_copy(task):
        before = contents(store)
        solve_task(pickle.dumps(task))
        assert contents(store) == before

    tasks = []
    after_settling(start_copy)
    after_settling(tasks.append)
    sweep = make_sweep(tables={"diagnostics": {"spread": "x^2 * rho"}})
    assert aggsweep.run(sweep, store, client).status == "done"
    start_copy(*tasks)  # once more, now that the sweep has ended


@pytest.mark.parametrize("name", ["0-first", "z-last"])
def test_pruning_keeps_the_copy_of_a_run_that_the_dataset_shows(
    name, client, make_sweep, store, after_settling, monkeypatch, cli
):
    def record_again(task):
        straggler = changed(task, name=name)
        straggler.issue_ticket()
        solve_task(pickle.dumps(straggler))

    after_settling(record_again)
    ds = aggsweep.run(make_sweep(), store, client)
    monkeypatch.undo()
    run_id, expected = ds.run_id.values.item(), ds.compute()
    assert len(RecordIndex(Folder(store)).copies(run_id)) == 2
    assert cli("prune", store)[0] == 0
    assert len(RecordIndex(Folder(store)).copies(run_id)) == 1
    aggsweep.run(make_sweep(N=[20, 21]), store, client)  # `ds` must now read the records
    assert ds.compute().identical(expected)
