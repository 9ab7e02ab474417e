"""`aggsweep report`."""

from pathlib import Path
from typing import Annotated

import typer

from aggsweep.cli.arguments import StoreArgument
from aggsweep.cli.outputs import output_file
from aggsweep.messages import caution


def report(
    store: StoreArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="The page to write.", show_default="STORE's stem plus .html"
        ),
    ] = None,
) -> None:
    """Write the findings, plots, runs and provenance as one self-contained page."""
    from aggsweep.analysis.report import render
    from aggsweep.store.reading import Store

    opened = Store.open(store)
    with output_file(store, output, ".html") as path:
        page = render(opened, title=store.resolve().stem)
        path.write_text(page, encoding="utf-8", errors="replace")
    caution(opened.caution)
