"""How many jobs are kept, against a queue and a clock that the tests control."""

from types import SimpleNamespace

import pytest

from aggsweep.clusters.batch import pool
from aggsweep.clusters.batch.systems import JobState
from aggsweep.errors import InputError


class Queue:
    """Job n is called jobn. A minute passes at each `tend`."""

    def __init__(self, folder):
        self.jobs, self.submitted, self.limit, self.answers, self.now = {}, 0, 100, True, 0
        self.pool = pool.JobPool(self, lambda name: (folder / "script", folder / f"{name}.log"))

    def submit(self, script):
        if len(self.jobs) >= self.limit:
            raise InputError("QOSMaxSubmitJobPerUserLimit")
        self.submitted += 1
        self.jobs[str(self.submitted)] = JobState("waiting", "Priority")
        return str(self.submitted)

    def states(self):
        return dict(self.jobs) if self.answers else None

    def cancel(self, jobs):
        for job in jobs:
            self.jobs.pop(job, None)

    def tend(self, wanted, useful=None, **busy):
        self.now += 61
        return self.pool.tend(wanted, wanted if useful is None else useful, busy)


@pytest.fixture
def queue(tmp_path, monkeypatch):
    queue = Queue(tmp_path)
    monkeypatch.setattr(pool, "time", SimpleNamespace(monotonic=lambda: queue.now, sleep=id))
    return queue


def test_waiting_jobs_go_first_then_idle_ones_and_busy_ones_never(queue):
    queue.tend(4)
    assert queue.tend(4) == "Waiting in the queue: 4 of 4 job(s) (Priority)."
    busy = {"job1": False, "job2": True, "job3": True}
    for useful, left in ((4, "1234"), (3, "123"), (1, "23")):
        queue.tend(1, useful, **busy)
        assert "".join(queue.jobs) == left
    queue.pool.close(patience=1)
    assert not queue.jobs


def test_jobs_that_worked_are_replaced_however_often_they_end(queue):
    queue.tend(1)
    for job in range(1, 6):
        queue.tend(1, **{f"job{job}": True})
        queue.jobs[str(job)] = JobState("ended", "TIMEOUT")
        queue.tend(1)
        assert list(queue.jobs) == [str(job + 1)]


def test_a_silent_batch_system_is_not_taken_for_an_empty_queue(queue):
    queue.tend(2)
    queue.answers = False
    for _ in range(3):
        queue.tend(2)
    assert (queue.submitted, len(queue.jobs)) == (2, 2)


def test_a_limit_on_jobs_is_reported_and_tried_again(queue):
    queue.limit = 1
    assert queue.tend(2) == "QOSMaxSubmitJobPerUserLimit"
    queue.limit = 2
    assert queue.tend(2, job1=True).startswith("Waiting in the queue: 1 of 2")


def test_jobs_that_cannot_start_end_the_wait_but_not_the_work(queue, tmp_path):
    queue.tend(4)
    queue.tend(4, job1=True)
    for job in "23":
        del queue.jobs[job]
        (tmp_path / f"job{job}.log").write_text("No module named aggsolver")
    assert "No module named aggsolver" in queue.tend(4, job1=True)
    assert queue.submitted == 4
    del queue.jobs["1"]
    queue.tend(4)  # a job that worked is still replaced
    assert list(queue.jobs) == ["4", "5", "6", "7"]
    for job in "45":
        del queue.jobs[job]
        (tmp_path / f"job{job}.log").write_text("No module named aggsolver")
    with pytest.raises(InputError, match="No module named aggsolver"):
        queue.tend(4)
    assert not queue.jobs
