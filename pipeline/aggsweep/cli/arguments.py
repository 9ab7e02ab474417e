"""The arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

SweepFile = Annotated[Path, typer.Argument(metavar="FILE", help="The sweep file (TOML).")]
StoreArgument = Annotated[Path, typer.Argument(metavar="STORE", help="The folder of results.")]
StoreOption = Annotated[
    Path | None,
    typer.Option(
        "--store",
        metavar="PATH",
        help="The folder of results.",
        show_default="FILE's stem plus .zarr, in the current folder",
    ),
]
RetryFailed = Annotated[bool, typer.Option("--retry-failed", help="Try failed runs again.")]
Refresh = Annotated[
    bool, typer.Option("--refresh", help="Solve again what an older solver revision solved.")
]
TimeLimit = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Fail any run that takes longer.")
]


def store_path(file: Path, store: Path | None) -> Path:
    return store or Path(f"{file.stem}.zarr")
