"""`aggsweep prune`."""

from aggsweep.cli.arguments import StoreArgument


def prune(store: StoreArgument) -> None:
    """Delete the runs that have left the sweep's grid. `status` says how many there are."""
    from aggsweep.errors import plural
    from aggsweep.store import pruning
    from aggsweep.store.footprint import in_units

    pruned = pruning.prune(store)
    print(f"Deleted {plural(pruned.runs, 'run')} outside the grid; freed {in_units(pruned.bytes)}.")
