"""`aggsweep export`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from aggsweep.cli.arguments import StoreArgument
from aggsweep.cli.outputs import output_file
from aggsweep.errors import InputError
from aggsweep.messages import caution


def export(
    store: StoreArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A .csv file for the table of scalars, or a .nc file for the whole dataset.",
            show_default="STORE's stem plus .csv",
        ),
    ] = None,
) -> None:
    """Write each run's parameters and scalars as CSV, or the whole dataset as NetCDF."""
    # HDF5 refuses to write where `flock` fails, and nobody else opens our draft. It reads this
    # setting as it loads.
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")
    from aggsweep.analysis.netcdf import write_netcdf
    from aggsweep.analysis.table import table, write_csv
    from aggsweep.store.reading import Store

    opened = Store.open(store)
    dataset = opened.dataset()
    suffix = output.suffix.lower() if output else ".csv"
    with output_file(store, output, ".csv") as path:
        if suffix == ".nc":
            write_netcdf(dataset, path)
        elif suffix == ".csv" or not path.is_file():  # a pipe takes the table
            write_csv(table(dataset), path)
        else:
            raise InputError(
                f"--output {output}: its suffix names no format. "
                "End it in .csv for the table of scalars, or in .nc for the whole dataset."
            )
    caution(opened.caution)
