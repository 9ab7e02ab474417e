"""Job scripts. dask-jobqueue writes the resources; all text that we add is quoted."""

import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from shlex import quote
from typing import Any

from aggsweep.clusters.batch.jobs import BLANK_TAG, gate_path
from aggsweep.clusters.batch.settings import VARIABLE, Settings
from aggsweep.clusters.tuning import WORKER_ENVIRONMENT


def worker_script(
    settings: Settings,
    scheduler: str,
    name: str,
    folder: Path,
    log: Path,
    arguments: Sequence[str] = (),
) -> str:
    """A job whose workers are called `name` and join `scheduler`, with further `arguments`."""
    ours = [*arguments, "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    # Workers hold no data to spill, and one large run may use all of the job's memory.
    ours += ["--memory-limit", "0"]
    scratch = settings.get("local_directory")
    interface = settings.get("interface")
    job = _job(
        settings,
        log,
        "aggsweep-worker",
        scheduler=quote(scheduler),
        name=quote(name),
        python=_python(settings),
        interface=interface and quote(interface),
        local_directory=scratch and _with_variables(scratch),
        worker_extra_args=[*map(quote, ours), *(settings.get("worker_extra_args") or ())],
        job_script_prologue=_prologue(settings, folder, log),
    )
    return str(job.job_script())


def head_script(settings: Settings, title: str, folder: Path, log: Path) -> str:
    """A job that leads the sweep frozen in `folder`."""
    warning = settings.system.warning_directive
    directives = list(filter(None, [settings.system.notice_directive]))
    if warning and settings.walltime:
        directives.append(warning.format(seconds=warning_seconds(settings.walltime)))
    command = f"exec {_python(settings)} -u -m aggsweep.clusters.head {quote(str(folder))}"
    lines = [
        "trap '' USR1  # until Python listens for it",
        *_prologue(settings, folder, log),
        command,
    ]
    job = _job(settings, log, f"aggsweep-{title}", directives, job_script_prologue=lines)
    # What follows our command would start workers.
    return str(job.job_script()).partition(command)[0] + command + "\n"


def warning_seconds(walltime: int) -> int:
    """How long before its walltime a job starts to stop."""
    return min(max(walltime // 10, 30), 300, walltime // 3)


def _job(
    settings: Settings,
    log: Path,
    title: str,
    directives: Sequence[str] = (),
    scheduler: str = "",
    name: str = "",
    **overrides: Any,
) -> Any:
    # No quoting is safe in the directives of every system, so they get only a plain path.
    # The script itself writes to `log`, whatever its path.
    if re.fullmatch(r"[\w./+-]+", str(log), re.ASCII):
        logging = [line.format(log=log) for line in settings.system.log_directives]
    else:
        logging = [
            re.sub(r"\{log\}\S*", os.devnull, line) for line in settings.system.log_directives
        ]
    names = {
        key: quote(settings.table[key]) for key in ("queue", "account") if key in settings.table
    }
    job_name, extra = _name_and_other_directives(settings, title)
    return settings.job(
        scheduler,
        name,
        job_name=job_name,
        job_extra_directives=[*logging, *directives, *extra],
        **names,
        **overrides,
    )


def _name_and_other_directives(settings: Settings, title: str) -> tuple[str, list[str]]:
    """A name among the user's directives becomes the title, since it would replace the tag."""
    title, others = settings.table.get("job_name", title), []
    naming = rf"""\s*{settings.system.name_option}\s+["']?([\w.-]+)["']?\s*"""
    for directive in settings.get("job_extra_directives") or ():
        if named := re.fullmatch(naming, directive):
            title = named[1]
        else:
            others.append(directive)
    title = re.sub(r"[^\w.-]", "_", title, flags=re.ASCII)
    return settings.system.job_name.format(title=title, tag=BLANK_TAG), others


def _prologue(settings: Settings, folder: Path, log: Path) -> list[str]:
    gate = quote(str(gate_path(folder, BLANK_TAG)))
    return [
        f"exec >>{quote(str(log))} 2>&1",
        f"gate={gate}  # a file there says that this job is no longer wanted",
        'mkdir "$gate" 2>/dev/null || [ ! -f "$gate" ] || exit 0',
        f"cd {quote(str(Path.cwd()))}",
        *(f"export {name}={value}" for name, value in WORKER_ENVIRONMENT.items()),
        *(settings.get("job_script_prologue") or ()),
    ]


def _python(settings: Settings) -> str:
    """A path is quoted; a command such as `apptainer exec image python` is shell code."""
    python = settings.get("python") or sys.executable
    # -P: a file of the user's called random.py or dask.py must not be imported.
    return f"{quote(python) if os.path.lexists(python) else python} -P"


def _with_variables(path: str) -> str:
    """Quote a path but for `$NAME` and `${NAME}`, which only the job's node can fill in."""
    pieces = VARIABLE.split(re.sub(r"^~(?=/|$)", "$HOME", path))
    return "".join(f'"{p}"' if i % 2 else quote(p) for i, p in enumerate(pieces) if p)
