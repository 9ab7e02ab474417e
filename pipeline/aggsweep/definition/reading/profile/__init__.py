"""Read a density profile from a text file, however it was saved.

`table` finds the block of rows, `headers` finds the lines that fit its columns, `columns` takes
x and density where only one reading remains, and `entries` turns their text into numbers.
"""

import csv
from pathlib import Path
from typing import NamedTuple

import numpy as np

from aggsweep.definition.limits import MAX_PROFILE_BYTES
from aggsweep.definition.reading.profile.columns import ProfileReading, only_reading
from aggsweep.definition.reading.profile.table import find_table
from aggsweep.definition.reading.text import read_text
from aggsweep.errors import InputError


class Profile(NamedTuple):
    x: list[float]
    density: list[float]
    summary: str  # what was understood, in one line


def read_profile(path: Path) -> Profile:
    """Return the columns x and density, with x ascending."""
    text = read_text(path, MAX_PROFILE_BYTES).replace("−", "-")
    try:
        reading = only_reading(find_table(text))
    except csv.Error as error:
        raise InputError(f"{path}: not a table ({error}). Save it as CSV.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    step = 1 if reading.x[0] < reading.x[-1] else -1
    x, density = reading.x[::step], reading.density[::step]
    with np.errstate(all="ignore"):  # The solver refuses a profile whose mass overflows.
        mass = np.trapezoid(density, x)
    extent = f"x from {x[0]:.10g} to {x[-1]:.10g}; mass {mass:.6g}"
    return Profile(x, density, f"{path}: {_origin(reading)}; {extent}.")


def _origin(reading: ProfileReading) -> str:
    choice, rows = reading.choice, reading.rows
    x = f"column {choice.x + 1}"
    density = f"column {choice.density + 1}"
    if header := choice.header:
        x += f" ({header.headings[choice.x][:40]!r})"
        density += f" ({header.headings[choice.density][:40]!r})"
        reason = f"by the header on line {header.line.number}"
    else:
        reason = "by position"
        if reading.x_counts_rows:
            x += " (which counts the rows)"
    lines = f"lines {rows[0].number} to {rows[-1].number}"
    return f"x is {x} and density is {density}, {reason}; {len(rows):,} rows on {lines}"
