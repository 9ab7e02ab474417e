"""`aggsweep prune`."""

from aggsweep.cli.arguments import StoreArgument
from aggsweep.store.locking.system import require_posix


def prune(store: StoreArgument) -> None:
    """Delete the runs that have left the sweep's grid, and damaged or superseded records."""
    require_posix()
    from aggsweep.messages import in_units, plural
    from aggsweep.store import pruning

    pruned = pruning.prune(store)
    print(f"Deleted {plural(pruned.runs, 'run')} outside the grid; freed {in_units(pruned.bytes)}.")
    if pruned.damaged:
        print(
            f"Removed the damage in {plural(pruned.damaged, 'record')}. "
            "`aggsweep run` solves whatever is now missing."
        )
