"""Wrappers that make the real Slurm's commands unreliable.

`Wrappers` puts this file on PATH under the commands' names. In its folder, `plan.json` says what
goes wrong, and `log` gets a line "time command fault" for every call.
"""

import json
import os
import random
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = ("sbatch", "squeue", "scancel")
FAULTS = ("fails", "stalls and fails", "acts and fails", "acts and stalls", "acts in silence")
TIMED_OUT = "error: Socket timed out on send/recv operation"
_STALL_SECONDS = 3


class Wrappers:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "log").touch()
        self.set()
        for name in COMMANDS:
            command = [sys.executable, "-IS", __file__, str(folder), shutil.which(name)]
            (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(command)} "$@"\n')
            (folder / name).chmod(0o755)

    def set(self, seed=None, **faults):
        """With a seed, two calls in three go wrong. Otherwise each command has a list of faults.

        The last of a list holds for all later calls. A command that "hangs" does so until the plan
        changes.
        """
        (self.folder / "next").write_text(json.dumps({"seed": seed} | faults))
        (self.folder / "next").replace(self.folder / "plan.json")

    def calls(self, name):
        """(time, fault) for each call of a command."""
        return calls(self.folder, name)


def calls(folder, name):
    rows = (line.split(" ", 2) for line in (folder / "log").read_text().splitlines())
    return [(float(moment), fault) for moment, command, fault in rows if command == name]


def fault_of(plan, name, number):
    if plan["seed"] is None:
        faults = plan.get(name, ["works"])
        return faults[min(number, len(faults) - 1)]
    rng = random.Random(f"{plan['seed']} {name} {number}")
    return rng.choice(FAULTS) if rng.random() < 2 / 3 else "works"


def main(folder, real, *arguments):
    name, plan = Path(real).name, (folder / "plan.json").read_text()
    fault = fault_of(json.loads(plan), name, len(calls(folder, name)))
    with (folder / "log").open("a") as log:
        print(time.monotonic(), name, fault, file=log)
    if fault == "works":
        os.execv(real, [real, *arguments])
    if "acts" in fault:
        subprocess.run([real, *arguments], capture_output=True)
    if "stalls" in fault:
        time.sleep(_STALL_SECONDS)
    while fault == "hangs" and (folder / "plan.json").read_text() == plan:
        time.sleep(0.2)
    if fault != "acts in silence":
        sys.exit(f"{name}: {TIMED_OUT}")


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
