"""`aggsweep repeat`."""

import sys
import time
from typing import Annotated

import typer

from aggsweep.cli.arguments import StoreArgument


def repeat(
    store: StoreArgument,
    run_id: Annotated[str, typer.Argument(metavar="RUN", help="The id that `status` shows.")],
) -> None:
    """Solve one run alone in this process, to see how it fails. Writes nothing."""
    import aggsolver
    from aggsolver.diagnostics import measure
    from aggsweep.messages import duration
    from aggsweep.store.reading import Store

    spec = Store.open(store).spec(run_id)
    began = time.monotonic()
    try:
        solution = aggsolver.solve(spec.problem(), spec.N, spec.times, spec.method, spec.tolerance)
    except (aggsolver.ModelError, aggsolver.SolverError, MemoryError) as error:
        print(f"{type(error).__name__}: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    outcome, took = measure(solution)["outcome"], duration(time.monotonic() - began)
    print(f"Solved in {took} ({outcome}). `aggsweep run --retry-failed` would record it.")
