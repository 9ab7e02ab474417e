"""The product as the soak runs it. A fork server loads this once, and forks each command.

The commands' own code runs, with three differences. They skip loading their libraries, their clocks
are short, so that small sweeps pass through every stage, and they report each stage to a pipe.
"""

import gc
import logging
import os
import subprocess
import sys
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

import by_name
import dask

from aggsolver.compilation import compile_all
from aggsweep.cli import main

CLOCKS = {
    "_PAUSE_SECONDS": 0.005,
    "_CHECKPOINT_SECONDS": 0.01,
    "_CHECKPOINT_SHARE": 0.3,
    "_TASK_SECONDS": 0.05,
    "_TURN_SECONDS": 0.02,
    "_SHORTEST_PAUSE": 0.02,
    "_DERIVE_EVERY_SECONDS": 0.05,
    "_FIRST_LAYOUT_SECONDS": 0.1,
}
STAGES = {
    "solve_task": "solving",
    "CheckpointFile.save": "checkpointing",
    "RecordWriter.commit": "recording",
    "save_integrals": "recording",
    "Dispatcher._settle": "taking stock",
    "WritableView.create": "laying out",
    "Derivation._derive": "deriving",
    "add_records": "merging",
    "_sound_copies": "pruning",
    "copy_runs": "copying runs",
    "_delete": "pruning",
}


def command(arguments: list[str], folder: Path) -> None:
    """`aggsweep ARGUMENTS` in a process group of its own."""
    os.setsid()
    os.chdir(folder)
    with Path("output").open("a") as output:
        for stream in (1, 2):
            os.dup2(output.fileno(), stream)
    sys.argv = ["aggsweep", *arguments]
    main()


def _report(*words: str) -> None:
    """If the soak has died this raises, where a plain `open` would wait for ever."""
    with os.fdopen(os.open("stages", os.O_WRONLY | os.O_NONBLOCK), "w") as pipe:
        os.set_blocking(pipe.fileno(), True)
        print(os.getpid(), *words, file=pipe)


@contextmanager
def _stage(name: str):
    _report("enters", name)
    try:
        yield
    finally:
        _report("leaves")


def _wrap(name: str, wrapper) -> None:
    owner, _, member = name.partition(".")
    found = by_name.find(owner)
    if not member:
        by_name.replace(name, wrapper(found))
    elif isinstance(old := vars(found)[member], classmethod):
        setattr(found, member, classmethod(wrapper(old.__func__)))
    else:
        setattr(found, member, wrapper(old))


def _reporting_runs(commit):
    def reporting(writer):
        commit(writer)
        for run_id in writer._listed["id"]:
            _report("recorded", run_id)

    return reporting


class _ForkedPython(subprocess.Popen):
    """`python -c CODE`, as the workers' supervisor is started, without loading anything again.

    It starts before Dask's threads do, so it is safe to fork.
    """

    def __init__(self, arguments, **options):
        def run_code():
            os.closerange(3, 1024)  # as `exec` would, which also lets `Popen` return
            os.environ.update(options.get("env") or {})
            dask.config.refresh()
            sys.stdin = os.fdopen(0)
            exec(arguments[-1], {})
            os._exit(0)

        if arguments[0] == sys.executable and arguments[-2] == "-c":
            options["preexec_fn"] = run_code
        super().__init__(arguments, **options)


def load() -> None:
    for module in (
        "aggsweep.clusters.local.cluster",
        "aggsweep.clusters.local.supervisor",
        "aggsweep.invocation.driver",
        "aggsweep.invocation.merging",
        "distributed.dashboard.scheduler",
    ):
        import_module(module)
    logging.getLogger("distributed.http.proxy").setLevel(logging.ERROR)
    for routes in dask.config.get("distributed.scheduler.http.routes"):
        import_module(routes)
    compile_all()
    for name, seconds in CLOCKS.items():
        by_name.replace(name, seconds)
    _wrap("RecordWriter.commit", _reporting_runs)
    for name, stage in STAGES.items():
        _wrap(name, _stage(stage))
    subprocess.Popen = _ForkedPython
    gc.freeze()
