"""Kill aggsweep's commands at random moments, and check their store each time: `make soak`."""

import argparse
import os
import random
import shutil
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import dask
from checks import Fault
from rounds import Scenario, Tally, run_undisturbed
from scenarios import PREPARATIONS, SCENARIOS, write_sweeps


def soak(root: Path, tally: Tally, seed: int) -> None:
    write_sweeps(root)
    (root / "sources").mkdir()
    for arguments in PREPARATIONS:
        run_undisturbed(arguments, root / "sources")
    scenarios: dict[str, Scenario] = {}
    while not tally.is_full:
        name = min(SCENARIOS, key=kills_by(tally, 0).__getitem__)
        print(f"{tally.kills.total():,} kills so far. Round {tally.rounds + 1}: {name}", flush=True)
        if name not in scenarios:
            scenarios[name] = Scenario(name, root, tally)
        scenarios[name].play_round(random.Random(f"{seed} {tally.rounds}"))


def kills_by(tally: Tally, position: int) -> Counter[str]:
    return Counter(key[position] for key in tally.kills.elements())


def show(tally: Tally) -> None:
    print(f"\n| killed | while | {' | '.join(SCENARIOS)} | all |")
    print("| --- " * (len(SCENARIOS) + 3) + "|")
    for victim, stage in sorted({key[1:] for key in tally.kills}):
        counts = [tally.kills[name, victim, stage] for name in SCENARIOS]
        print(f"| {victim} | {stage} | {' | '.join(map(str, counts))} | {sum(counts)} |")
    victims = kills_by(tally, 1)
    print(
        f"\n{victims.total():,} kills in {tally.rounds} rounds: {victims['worker']} of a worker, "
        f"and {victims['group']} of the group. Another {tally.misses} found nobody at work.\n"
        f"The checks after the group's kills compared {tally.done_points:,} done points, and "
        f"{tally.without_dataset} times found no dataset."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    dask.config.set(scheduler="synchronous")
    os.environ["PYTHONWARNINGS"] = "ignore:resource_tracker"  # killed processes leave semaphores
    root, began = Path(tempfile.mkdtemp(prefix="soak-")), time.monotonic()
    tally = Tally(options.kills)
    print(f"The stores are in {root}. They stay there if anything goes wrong.")
    try:
        soak(root, tally, options.seed)
    except Fault as fault:
        print(f"FAULT after {tally.kills.total():,} kills: {fault}. See {root / 'round'}.")
        return 1
    shutil.rmtree(root)
    show(tally)
    print(f"No fault, in {(time.monotonic() - began) / 60:.1f} minutes.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
