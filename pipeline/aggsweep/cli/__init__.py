"""The command line: one module for each command.

A command's module imports what is slow to load (Numba, Dask, xarray, Matplotlib) inside its
function, so that `aggsweep --help` answers at once.
"""

import atexit
import gc
import io
import sys

import typer

from aggsweep.cli.export import export
from aggsweep.cli.merge import merge
from aggsweep.cli.new import new
from aggsweep.cli.plan import plan
from aggsweep.cli.prune import prune
from aggsweep.cli.repeat import repeat
from aggsweep.cli.report import report
from aggsweep.cli.run import run
from aggsweep.cli.status import status
from aggsweep.cli.submit import submit
from aggsweep.errors import InputError

__all__ = ["main"]

app = typer.Typer(
    help="Parameter sweeps of one-dimensional aggregation with congestion.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

app.command()(new)
app.command()(plan)
app.command()(run)
app.command()(submit)
app.command()(status)
app.command()(report)
app.command()(export)
app.command()(repeat)
app.command()(merge)
app.command()(prune)


def main() -> None:
    """Exit with 0 if all is done, 1 if some runs failed, 2 on bad input, 130 if interrupted."""
    # Most objects belong to libraries and live to the end, so searching them for garbage is waste.
    # Without this and the supervisor's like settings, a sweep of short runs takes a quarter longer.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal may lack the letters of a user's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="aggsweep")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
