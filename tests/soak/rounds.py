"""A scenario's commands, each killed and given again until it ends by itself."""

import random
import shutil
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from statistics import fmean

from checks import Fault, Undisturbed, check_done_points, check_end, check_records
from commands import Command
from scenarios import SCENARIOS, STORE

# How many kills aim at a stage, on average, in one pass through a command.
_AIMED = {"solving": 1.2, "checkpointing": 1.0, "laying out": 0.3, "taking stock": 0.2}
_AIMED_ELSEWHERE = 0.7
_MOST_LIKELY = 0.4  # a stage that comes only once must not be cut short every time
_WORKER_KILLS = 2  # in one command, since a run that loses three workers is meant to fail


class Tally:
    """`kills` counts by scenario, victim and stage. A miss is a kill that found nobody at work."""

    def __init__(self, wanted: int) -> None:
        self.wanted = wanted
        self.kills: Counter[tuple[str, str, str]] = Counter()
        self.misses = self.rounds = self.done_points = self.without_dataset = 0

    @property
    def is_full(self) -> bool:
        return self.kills.total() >= self.wanted

    def count(self, scenario: str, victim: str, stage: str | None) -> None:
        if stage:
            self.kills[scenario, victim, stage] += 1
        else:
            self.misses += 1


def run_undisturbed(arguments: list[str], folder: Path) -> dict[str, list[float]]:
    """Return how long each stage took, each time."""
    with closing(Command(arguments, folder)) as command:
        list(command.entries())
    stages = command.durations
    if not stages or ("taking stock" in stages and "solving" not in stages):
        raise Fault("some processes reported no stage, so `forked` has missed them")
    return stages


class Scenario:
    def __init__(self, name: str, root: Path, tally: Tally) -> None:
        self._name, self._tally, self._folder = name, tally, root / "round"
        self._undisturbed: list[Undisturbed] = []
        self._durations = []
        self._start_afresh()
        for step, arguments in enumerate(SCENARIOS[name]):
            self._durations.append(run_undisturbed(arguments, self._folder))
            copy = shutil.copytree(self._folder / STORE, root / f"undisturbed {name} {step}.zarr")
            self._undisturbed.append(Undisturbed(copy))

    def _start_afresh(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir()

    def play_round(self, moments: random.Random) -> None:
        self._start_afresh()
        store, tally, recorded = self._folder / STORE, self._tally, set()
        for step, arguments in enumerate(SCENARIOS[self._name]):
            undisturbed, has_ended = self._undisturbed[step], False
            if arguments[0] == "prune":
                recorded &= undisturbed.index.places.keys()
            while not has_ended:
                with closing(Command(arguments, self._folder)) as command:
                    has_ended = self._harass(command, self._durations[step], moments)
                if arguments[0] == "prune":
                    check_records(store, recorded, undisturbed)
                elif again := recorded & command.recorded:
                    raise Fault(f"recorded runs were solved again: {sorted(again)}")
                else:
                    recorded = check_records(store, recorded | command.recorded, undisturbed)
                if not has_ended:
                    done = check_done_points(store, self._undisturbed[: step + 1][::-1])
                    tally.done_points += done or 0
                    tally.without_dataset += done is None
            check_end(store, undisturbed)
        tally.rounds += 1

    def _harass(
        self, command: Command, durations: dict[str, list[float]], moments: random.Random
    ) -> bool:
        """Return whether the command ended by itself.

        Moments that were even in time would nearly all find it solving or waiting. So every stage
        gets its share of the kills, which fall evenly over its usual length.
        """
        worker_kills = 0
        for pid, stage in command.entries():
            usual = durations.get(stage, [0.01])
            chance = min(_AIMED.get(stage, _AIMED_ELSEWHERE) / len(usual), _MOST_LIKELY)
            if self._tally.is_full or moments.random() > chance:
                continue
            time.sleep(moments.uniform(0, fmean(usual)))
            if pid != command.pid and worker_kills < _WORKER_KILLS and moments.random() < 0.85:
                worker_kills += 1
                self._tally.count(self._name, "worker", command.kill_worker(pid))
            else:
                self._tally.count(self._name, "group", command.kill_group(pid))
                return False
        return True
