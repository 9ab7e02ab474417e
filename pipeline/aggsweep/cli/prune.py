"""`aggsweep prune`."""

from aggsweep.cli.arguments import StoreArgument


def prune(store: StoreArgument) -> None:
    """Delete the runs that have left the sweep's grid. `status` says how many there are."""
    from aggsweep.messages import in_units, plural
    from aggsweep.store import pruning

    pruned = pruning.prune(store)
    print(f"Deleted {plural(pruned.runs, 'run')} outside the grid; freed {in_units(pruned.bytes)}.")
