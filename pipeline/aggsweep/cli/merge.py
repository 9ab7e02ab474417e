"""`aggsweep merge`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aggsweep.messages import plural, say
from aggsweep.store.locking.system import require_posix

if TYPE_CHECKING:
    from aggsweep.store.merging import Merged


def merge(
    into: Annotated[Path, typer.Argument(metavar="INTO", help="The store to add to, or to make.")],
    sources: Annotated[list[Path], typer.Argument(metavar="FROM...", help="These are only read.")],
) -> None:
    """Add the runs of other stores. Of a run that both hold, the later solver revision counts."""
    require_posix()
    from aggsweep.invocation import merging

    damaged: list[str] = []

    def tell(merged: "Merged") -> None:
        say(
            f"{merged.source}: {plural(merged.added, 'run')} added, {merged.newer:,} from a later "
            f"solver revision, {merged.held:,} held already."
        )
        for name in merged.damaged:
            say(f"  Its record {name} is damaged, and what could not be read was left out.")
        damaged.extend(merged.damaged)

    status = merging.merge(into, sources, tell)
    say("\n".join([f"{into}: {status.counts()}.", *status.cautions()]))
    if status.outside_grid:
        say(
            f"Outside its sweep: {plural(status.outside_grid, 'run')}, which `aggsweep prune` "
            "would delete. To see them, add their values to the sweep file, and then\n"
            f"    aggsweep run FILE --store {shlex.quote(str(into))}"
        )
    raise typer.Exit(1 if damaged else 0)
