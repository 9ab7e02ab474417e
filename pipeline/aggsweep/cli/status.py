"""`aggsweep status`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from aggsweep.cli.arguments import StoreArgument
from aggsweep.messages import caution

_RUNS_SHOWN = 20


def status(
    store: StoreArgument,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Show how far a sweep has come, and why any runs failed. Works while it runs."""
    from aggsweep.store.dataset.selection import as_keywords
    from aggsweep.store.folder import in_use
    from aggsweep.store.reading import Store

    opened = Store.open(store)
    counts, failures, running = opened.status(), opened.failures(), in_use(store)
    long_runs = opened.long_runs()
    caution(opened.caution)
    if as_json:
        listed = {"long_runs": [*map(asdict, long_runs)], "failures": [*map(asdict, failures)]}
        print(json.dumps(asdict(counts) | {"running": running} | listed, indent=2))
        return
    print(f"{store}: {counts.counts()}.")
    solver = "A sweep is running, and has" if running else "The latest invocation"
    print(f"{solver} solved {counts.solved:,}.")
    if counts.outside_grid:
        print(f"Left the grid: {counts.outside_grid:,}, kept until `aggsweep prune`.")
    for line in counts.cautions():
        print(line)
    for run in long_runs[:_RUNS_SHOWN]:
        name = as_keywords(run.parameters) or "the only run"
        print(f"At t = {run.time:.4g} of {run.final_time:g}: {name}")
    if len(long_runs) > _RUNS_SHOWN:
        print(f"{len(long_runs) - _RUNS_SHOWN:,} more are under way. --json lists them all.")
    for failure in failures[:_RUNS_SHOWN]:
        print(f"\nFailed: {as_keywords(failure.parameters) or 'the only run'}")
        print(f"  {failure.reason}\n  To repeat it alone: {failure.repeat}")
    if len(failures) > _RUNS_SHOWN:
        print(f"\n{len(failures) - _RUNS_SHOWN:,} more failed. --json lists them all.")
