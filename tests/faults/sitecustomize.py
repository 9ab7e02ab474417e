"""Kills a whole command just before it replaces a file in the folder that the plan names.

Python loads this at start-up when its folder is on PYTHONPATH. `worker_faults` describes the plan.
"""

import json
import os
import signal
from pathlib import Path


def kill_all_before_writing(name):
    replace = os.replace

    def faulty(source, target):
        if Path(target).parent.name == name:
            os.killpg(0, signal.SIGKILL)
        replace(source, target)

    os.replace = faulty


if "FAULTS" in os.environ:
    plan = json.loads(Path(os.environ["FAULTS"], "plan.json").read_text())
    if "kill all before writing" in plan:
        kill_all_before_writing(plan["kill all before writing"])
