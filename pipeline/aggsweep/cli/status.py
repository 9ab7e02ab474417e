"""`aggsweep status`."""

import json
from dataclasses import asdict
from typing import Annotated

import typer

from aggsweep.cli.arguments import StoreArgument
from aggsweep.messages import caution

_FAILURES_SHOWN = 20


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
    caution(opened.caution)
    if as_json:
        listed = [asdict(failure) for failure in failures]
        print(json.dumps(asdict(counts) | {"running": running, "failures": listed}, indent=2))
        return
    print(f"{store}: {counts.counts()}.")
    solver = "A sweep is running, and has" if running else "The latest invocation"
    print(f"{solver} solved {counts.solved:,}.")
    if counts.outside_grid:
        print(f"Left the grid: {counts.outside_grid:,}, kept until `aggsweep prune`.")
    for line in counts.cautions():
        print(line)
    for failure in failures[:_FAILURES_SHOWN]:
        print(f"\nFailed: {as_keywords(failure.parameters) or 'the only run'}")
        print(f"  {failure.reason}\n  To repeat it alone: {failure.repeat}")
    if len(failures) > _FAILURES_SHOWN:
        print(f"\n{len(failures) - _FAILURES_SHOWN:,} more failed. --json lists them all.")
