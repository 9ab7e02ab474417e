"""Stand-ins for sbatch, squeue and scancel: `python batch_system.py COMMAND ARGUMENT...`.

Each node runs one job at a time. The jobs are kept in the folder $NODES.
"""

import fcntl
import json
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

FOLDER = Path(os.environ["NODES"])


def sbatch(jobs, *arguments):
    *options, script = arguments
    names = re.findall(r"^#SBATCH (?:-J |--job-name=)(\S+)", Path(script).read_text(), re.MULTILINE)
    names += re.findall(r"(?:-J ?|--job-name[= ])(\S+)", " ".join(options))
    job_id = str(len(jobs) + 1)
    jobs[job_id] = {"name": names[-1], "script": script}
    print(job_id if "--parsable" in options else f"Submitted batch job {job_id}")


def squeue(jobs, *options):
    (layout,) = (each.removeprefix("--format=") for each in options if each.startswith("--format="))
    rows = [{"i": "JOBID", "T": "STATE", "j": "NAME", "r": "REASON", "o": "COMMAND"}]
    if {"--noheader", "-h"} & set(options):
        rows.clear()
    for job_id, job in jobs.items():
        reason = "Resources" if (state := state_of(job)) == "PENDING" else "None"
        rows.append({"i": job_id, "T": state, "j": job["name"], "r": reason, "o": job["script"]})
    for row in rows:
        print(re.sub(r"%(\w)", r"{\1}", layout).format(**row))


def scancel(jobs, *arguments):
    """As with Slurm, a job on a node that is cut off hears nothing of it, and goes on."""
    for job in (jobs[job_id] for job_id in arguments if job_id in jobs):
        job["cancelled"] = True
        if is_alive(job) and not is_cut_off(job["node"]):
            with suppress(ProcessLookupError):
                os.killpg(job["pid"], signal.SIGKILL)


def is_alive(job):
    return "pid" in job and Path("/proc", str(job["pid"])).exists()


def is_cut_off(node):
    return (FOLDER / f"{node}.cut").exists()


def state_of(job):
    if "cancelled" in job:
        return "COMPLETING" if is_alive(job) else "CANCELLED"
    return "RUNNING" if is_alive(job) else "COMPLETED" if "pid" in job else "PENDING"


def start_waiting(jobs):
    taken = {job["node"] for job in jobs.values() if is_alive(job)}
    nodes = sorted(path.name for path in Path("/run/netns").iterdir())
    free = [node for node in nodes if node not in taken and not is_cut_off(node)]
    waiting = [job for job in jobs.values() if state_of(job) == "PENDING"]
    quiet = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.DEVNULL)
    for job, node in zip(waiting, free, strict=False):
        command = ["ip", "netns", "exec", node, "env", f"NODE={node}", "bash", job["script"]]
        job |= {"node": node, "pid": subprocess.Popen(command, start_new_session=True, **quiet).pid}


if __name__ == "__main__":
    with (FOLDER / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        saved, aside = FOLDER / "jobs.json", FOLDER / "jobs.aside"
        jobs = json.loads(saved.read_text()) if saved.exists() else {}
        {"sbatch": sbatch, "squeue": squeue, "scancel": scancel}[sys.argv[1]](jobs, *sys.argv[2:])
        start_waiting(jobs)
        aside.write_text(json.dumps(jobs))
        aside.replace(saved)
