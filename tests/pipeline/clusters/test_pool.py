"""Which jobs are kept, against a Slurm in memory and a clock that the tests control."""

import math
import random
from itertools import count, pairwise
from pathlib import Path
from types import SimpleNamespace

import pytest

from aggsweep.clusters.batch import (
    backoff,
    cancellations,
    cleanup,
    commands,
    leaders,
    pool,
    tracker,
)
from aggsweep.clusters.batch.calls import Reply
from aggsweep.clusters.batch.jobs import gate_path
from aggsweep.clusters.batch.settings import Settings
from aggsweep.errors import InputError

TIMED_OUT = "error: Socket timed out on send/recv operation"
FAULTS = ("fails", "hangs", "acts and fails", "acts and hangs", "acts late", "acts twice")


class Slurm:
    """`fault(command)` says what goes wrong in a call. The job 1 is the user's own."""

    def __init__(self, folder):
        self.folder, self.now, self.limit, self.rejection = folder, 0.0, 100, ""
        self.jobs = {"1": ["PENDING", "/home/job1-agxxxxxxx.sh"]}
        self.fault = lambda command: None
        self.listed_at, self._late, self._numbers = [], [], count(2)
        settings = Settings({"type": "slurm", "cores": 1, "memory": "1GB"})
        self.tracker = tracker.JobTracker(commands.BatchCommands(settings))
        self.pool = pool.JobPool(self.tracker, self._submit)

    def _submit(self, name):
        return self.tracker.submit(b"", self.folder, name), self.folder / f"{name}.log"

    def sleep(self, seconds):
        self.now += seconds
        while self._late and self._late[0][0] <= self.now:
            self._act(self._late.pop(0)[1])

    def call(self, command, read, seconds, stdin):
        fault, began = self.fault(command[0]) or "", self.now
        if command[0] == "squeue":
            self.listed_at.append(began)
        if fault == "only says so":
            return SimpleNamespace(began=began, result=lambda: read(Reply(0, 0)))
        if fault == "acts late":
            self._late.append((began + 12, command))
        elif fault == "acts twice":
            self._act(command)
        reply = self._act(command) if fault in ("", "acts twice") or "and" in fault else None
        if fault not in ("", "acts twice"):
            reply = Reply(1, 0, err=TIMED_OUT)
        end = began + (seconds if "hangs" in fault else 0.01)

        def cut_short():
            return read(Reply(None, self.now - began) if "hangs" in fault else reply)

        def result():
            return cut_short() if self.now >= end else None

        return SimpleNamespace(began=began, result=result, cut_short=cut_short)

    def _act(self, command):
        name, *arguments = command
        if name == "squeue":
            rows = (
                f"{n} {state} (Priority) {script}\n" for n, (state, script) in self.jobs.items()
            )
            return Reply(0, 0, "JOBID STATE\n" + "".join(rows))
        if name == "scancel":
            for number in arguments:
                self.jobs.pop(number, None)
            return Reply(0, 0)
        if self.rejection or len(self.ours) >= self.limit:
            return Reply(1, 0, err=self.rejection or "QOSMaxSubmitJobPerUserLimit")
        number = str(next(self._numbers))
        self.jobs[number] = ["PENDING", arguments[0]]
        return Reply(0, 0, f"Submitted batch job {number}")

    @property
    def ours(self):
        """The number of each job in the queue, by the name of its script."""
        queued = {n: Path(script) for n, (state, script) in self.jobs.items() if state != "FAILED"}
        return {
            n: path.stem.split("-")[0] for n, path in queued.items() if path.parent == self.folder
        }

    @property
    def names(self):
        return sorted(self.ours.values())

    def start(self, number):
        """Returns whether the job's script goes on to do its work."""
        script = Path(self.jobs[number][1])
        gate = gate_path(self.folder, script.stem.split("-")[1])
        if gate.is_file():
            del self.jobs[number]
            return False
        gate.mkdir(exist_ok=True)
        self.jobs[number][0] = "RUNNING"
        return True

    def end(self, name, log=""):
        (number,) = (number for number, each in self.ours.items() if each == name)
        self.jobs[number][0] = "FAILED"
        (self.folder / f"{name}.log").write_text(log)

    def tend(self, wanted, useful=None, seconds=40, **busy):
        for _ in range(seconds):
            self.sleep(1)
            news = self.pool.tend(wanted, wanted if useful is None else useful, busy)
        return news

    def close(self):
        self.pool.release_all()
        cleanup.see_through(self.tracker, 3600)
        self.sleep(60)

    def offer_leader(self, seconds):
        (self.folder / "sweep.sh").touch()
        return leaders.LeaderOffers(self.tracker, self.folder / "sweep.sh").insist(seconds, False)


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    slurm = Slurm(tmp_path)
    clock = SimpleNamespace(monotonic=lambda: slurm.now, sleep=lambda s: slurm.sleep(max(s, 0.25)))
    for module in (cancellations, cleanup, leaders, backoff, pool, tracker):
        monkeypatch.setattr(module, "time", clock)
    monkeypatch.setattr(commands, "Call", slurm.call)
    return slurm


def test_waiting_jobs_go_first_then_idle_ones_and_busy_ones_never(slurm):
    assert slurm.tend(4) == "Waiting in the queue: 4 of 4 job(s) (Priority)."
    busy = {"job1": False, "job2": True, "job3": True}
    for useful, left in ((4, "1234"), (3, "123"), (1, "23")):
        slurm.tend(1, useful, **busy)
        assert slurm.names == [f"job{number}" for number in left]
    slurm.close()
    assert list(slurm.jobs) == ["1"]


def test_a_job_whose_workers_are_out_of_reach_goes_before_an_idle_one(slurm):
    slurm.tend(2)
    assert all(map(slurm.start, slurm.ours))
    slurm.tend(2, job1=True, job2=True)
    slurm.tend(1, job1=False)
    assert slurm.names == ["job1"]


def test_jobs_that_worked_are_replaced_however_often_they_end(slurm):
    slurm.tend(1)
    for job in range(1, 6):
        slurm.tend(1, **{f"job{job}": True})
        slurm.end(f"job{job}")
        slurm.tend(1)
        assert slurm.names == [f"job{job + 1}"]


def test_the_queue_is_listed_rarely_and_not_at_all_while_every_job_works(slurm):
    slurm.tend(1, seconds=3600)
    gaps = [later - earlier for earlier, later in pairwise(slurm.listed_at)]
    assert min(gaps) >= 5
    assert len(gaps) < 200
    slurm.tend(1, job1=True)
    assert len(slurm.listed_at) == len(gaps) + 1


def test_a_silent_batch_system_is_not_taken_for_an_empty_queue(slurm):
    slurm.tend(2)
    slurm.fault = lambda command: "fails"
    assert TIMED_OUT in slurm.tend(2, seconds=600)
    assert slurm.names == ["job1", "job2"]


def test_one_listing_that_lacks_the_jobs_does_not_end_them(slurm):
    slurm.tend(2)
    jobs, slurm.jobs, calls = slurm.jobs, {}, len(slurm.listed_at)
    while len(slurm.listed_at) == calls:
        slurm.tend(2, seconds=1)
    slurm.jobs = jobs
    slurm.tend(2)
    assert slurm.names == ["job1", "job2"]


def test_listings_that_print_nothing_do_not_end_the_jobs(slurm):
    slurm.tend(2)
    slurm.fault = lambda command: "only says so"
    slurm.tend(2, seconds=600)
    assert slurm.names == ["job1", "job2"]


def test_a_job_that_the_listings_have_lost_can_do_no_harm(slurm):
    slurm.tend(1)
    lost = slurm.jobs.pop("2")
    slurm.tend(1, seconds=100)
    assert slurm.names == ["job2"]
    slurm.jobs["2"] = lost
    assert not slurm.start("2")


def test_a_cancellation_that_did_nothing_is_repeated(slurm):
    slurm.tend(2)
    faults = iter(["only says so"])
    slurm.fault = lambda command: next(faults, None) if command == "scancel" else None
    slurm.close()
    assert not slurm.ours


def test_a_lost_job_is_replaced_while_the_queue_cannot_be_listed(slurm):
    slurm.fault = lambda command: "fails" if command == "squeue" else None
    slurm.tend(1)
    slurm.tend(1, job1=True)
    slurm.tend(1, seconds=200)
    assert slurm.names == ["job2"]


def test_a_controller_that_always_lags_still_gives_us_jobs(slurm):
    slurm.fault = lambda command: "acts late" if command == "sbatch" else None
    assert slurm.tend(2, seconds=300).startswith("Waiting in the queue: 2 of 2")
    assert len(slurm.ours) == 2
    assert all(map(slurm.start, slurm.ours))
    assert slurm.start(slurm.offer_leader(28).label)


def test_unknown_words_pass_once_a_job_has_been_taken(slurm):
    slurm.tend(1)
    slurm.tend(1, job1=True)
    slurm.end("job1")
    slurm.rejection = "Required partition not available (inactive or drain)"
    assert "inactive or drain" in slurm.tend(1, seconds=600)
    slurm.rejection = "Invalid account or account/partition combination specified"
    with pytest.raises(InputError, match="Invalid account"):
        slurm.tend(1, seconds=70)


@pytest.mark.parametrize("limit", [0, 1])
def test_a_limit_on_jobs_is_reported_and_tried_again(slurm, tmp_path, limit):
    slurm.limit = limit
    assert "QOSMaxSubmitJobPerUserLimit" in slurm.tend(2, seconds=600)
    assert len(list(tmp_path.iterdir())) <= 2  # the tries leave no files
    slurm.limit = 2
    assert slurm.tend(2, seconds=80).startswith("Waiting in the queue: 2 of 2")


@pytest.mark.parametrize("listing", [None, "hangs"])
def test_a_final_rejection_stops_at_once(slurm, listing):
    slurm.rejection = "invalid partition specified"
    slurm.fault = lambda command: listing if command == "squeue" else None
    with pytest.raises(InputError, match="invalid partition"):
        slurm.tend(8, seconds=9)
    with pytest.raises(InputError, match="invalid partition"):
        slurm.offer_leader(3)


@pytest.mark.parametrize("fault", ["acts and fails", "acts and hangs"])
def test_a_job_whose_answer_is_lost_is_found_and_kept(slurm, fault):
    slurm.fault = lambda command: fault if command == "sbatch" else None
    assert slurm.tend(2).startswith("Waiting in the queue: 2 of 2")
    assert slurm.ours == {"2": "job1", "3": "job2"}
    assert slurm.offer_leader(30).label == "4"
    assert len(slurm.ours) == 3


def test_a_number_that_was_given_out_again_is_not_cancelled(slurm):
    slurm.tend(1)
    slurm.jobs["2"] = ["RUNNING", "/home/another.sh"]  # as after the loss of Slurm's state
    slurm.tend(1, seconds=100)
    slurm.close()
    assert list(slurm.jobs) == ["1", "2"]


def test_jobs_that_cannot_start_end_the_wait_but_not_the_work(slurm):
    slurm.tend(4)
    slurm.tend(4, job1=True)
    for job in "23":
        slurm.end(f"job{job}", "No module named aggsolver")
    assert "No module named aggsolver" in slurm.tend(4, job1=True)
    assert slurm.names == ["job1", "job4"]
    slurm.end("job1")
    slurm.tend(4)  # a job that worked is still replaced
    assert slurm.names == ["job4", "job5", "job6", "job7"]
    for job in "45":
        slurm.end(f"job{job}", "No module named aggsolver")
    with pytest.raises(InputError, match="No module named aggsolver"):
        slurm.tend(4)
    slurm.close()
    assert not slurm.ours


def at_random(seed, until=math.inf, clock=None):
    rng = random.Random(seed)
    share = rng.choice([0.2, 0.5, 0.7])
    return lambda command: rng.choice(FAULTS) if rng.random() < share and clock() < until else None


@pytest.mark.parametrize("seed", range(30))
def test_random_faults_end_no_sweep_and_leave_no_job(slurm, seed):
    rng, joined = random.Random(seed), set()
    slurm.fault = at_random(seed, 300, lambda: slurm.now)
    for _ in range(rng.choice([3, 20, 100, 290, 1200])):
        if slurm.ours and rng.random() < 0.1:
            number, name = rng.choice(sorted(slurm.ours.items()))
            if name not in joined and slurm.start(number):
                joined.add(name)
            elif name in joined and slurm.now < 300:  # its walltime has come
                slurm.jobs[number][0] = "FAILED"
        slurm.tend(3, seconds=1, **dict.fromkeys(joined.intersection(slurm.names), True))
    if slurm.now > 1000:
        assert len(slurm.ours) == 3
    slurm.close()
    assert not slurm.ours
    assert "1" in slurm.jobs
    assert all(later - earlier >= 5 for earlier, later in pairwise(slurm.listed_at))


@pytest.mark.parametrize("seed", range(30))
def test_random_faults_leave_exactly_one_leader(slurm, seed):
    slurm.fault = at_random(seed, clock=lambda: slurm.now)
    job = slurm.offer_leader(600)
    cleanup.see_through(slurm.tracker, 3600)
    slurm.sleep(60)
    able = {slurm.jobs[number][1] for number in slurm.ours if slurm.start(number)}
    assert able == {str(job.script)}


def test_a_successor_is_offered_again_while_the_first_offer_hangs(slurm):
    faults = iter(["hangs"])
    slurm.fault = lambda command: next(faults, None) if command == "sbatch" else "fails"
    assert slurm.offer_leader(28).label == "2"


def test_a_successor_that_nobody_confirmed_may_still_go_on(slurm, capsys):
    slurm.fault = lambda command: "acts and fails"
    with pytest.raises(InputError, match="has not taken the job in 28 s"):
        slurm.offer_leader(28)
    assert slurm.start("2")
    assert TIMED_OUT in capsys.readouterr().err
