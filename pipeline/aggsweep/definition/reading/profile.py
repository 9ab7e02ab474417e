"""Read a density profile from a CSV file, however it was saved."""

import csv
import re
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from aggsweep.definition.limits import MAX_PROFILE_BYTES
from aggsweep.definition.reading.text import read_text
from aggsweep.errors import InputError

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_STARTS_LIKE_NUMBER = re.compile(r"[+-]?([.,]?\d|nan$|inf$)", re.IGNORECASE)
_GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_SPREADSHEET_ERROR = re.compile(r"\s*#([A-ZÄÖÜ/0]+[!?]|N/?[AV]\b|#+[,;|\t])")  # not a comment
_DELIMITERS = ";\t|, "  # a comma or a space separates only where nothing else does
_COLUMNS = {"x": "x", "density": "density", "rho": "density", "ρ": "density"}


class _Row(NamedTuple):
    line: int
    entries: list[str]


class Profile(NamedTuple):
    x: list[float]
    density: list[float]
    summary: str  # what was understood, in one line


def read_profile(path: Path) -> Profile:
    """Return the columns x and density, with x ascending."""
    text = read_text(path, MAX_PROFILE_BYTES).replace("−", "-")
    try:
        rows = _split(text)
        body, columns = _find_columns(rows)
        x, density = _numbers(body, columns)
        return Profile(*_ascending(x, density, body), f"{path}: {len(x):,} rows.")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}: {error}") from None


def _split(text: str) -> list[_Row]:
    """Split into rows of entries, leaving out comments and whatever is blank."""
    lines = {
        number: line
        for number, line in enumerate(text.split("\n"), start=1)
        if line.strip(_DELIMITERS + '"')
    }
    data = [line.strip() for line in lines.values() if re.match(r'[\s",;|+.-]*\d', line)][-100:]
    if not data:
        raise InputError("holds no rows of numbers. It needs two columns, x and density.")
    votes = Counter(_delimiter(line) for line in data)
    delimiter = votes.most_common(1)[0][0]
    rows = []
    for number, line in lines.items():
        # NumPy writes its header as a comment.
        comment = line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line)
        line = line.lstrip("# ") if comment else line
        line = " ".join(line.split()) if delimiter == " " else line
        entries = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
        row = _Row(number, [entry.strip() for entry in entries])
        if not comment or _named_columns(row):
            rows.append(row)
    return rows


def _delimiter(line: str) -> str:
    line = re.sub(r'"[^"]*"', "0", line)
    if re.fullmatch(r"\S*\d +[+-]?\d\S*", line):
        return " "
    return next((mark for mark in _DELIMITERS if mark in line), ",")


def _column_name(entry: str) -> str | None:
    """Which column a heading such as "X (mm)" names."""
    return _COLUMNS.get(re.split(r"[(\[]", entry)[0].strip().lower())


def _named_columns(row: _Row) -> tuple[int, int] | None:
    names = [_column_name(entry) for entry in row.entries]
    if "x" not in names or "density" not in names:
        return None
    if names.count("x") > 1 or names.count("density") > 1:
        raise InputError(f"line {row.line} names a column twice. Keep one x and one density.")
    return names.index("x"), names.index("density")


def _find_columns(rows: list[_Row]) -> tuple[list[_Row], tuple[int, int]]:
    """Return the rows of data, and the positions of x and density in them."""
    for index, row in enumerate(rows[:100]):
        if columns := _named_columns(row):
            body = [other for other in rows[index + 1 :] if other.entries != row.entries]
            _refuse_extra_entries(body, len(row.entries))
            return body, columns
    start = next((index for index, row in enumerate(rows) if _is_data(row)), len(rows))
    body = rows[start:]
    filled = sorted({index for row in body for index, entry in enumerate(row.entries) if entry})
    if len(filled) != 2:
        raise InputError(
            f"has {len(filled)} column(s) of numbers and no header that names x and density. "
            "Add that header; with decimal commas, separate the columns by semicolons."
        )
    heading = [_column_name(entry) for entry in rows[start - 1].entries if entry] if start else []
    swapped = len(heading) == 2 and (heading[0] == "density" or heading[1] == "x")
    return body, (filled[1], filled[0]) if swapped else (filled[0], filled[1])


def _is_data(row: _Row) -> bool:
    """Tell a first row of data, even a damaged one, from a title."""
    entries = [entry for entry in row.entries if entry]
    return any(map(_NUMBER.fullmatch, entries)) and (
        len(entries) > 1 or bool(_STARTS_LIKE_NUMBER.match(entries[0]))
    )


def _refuse_extra_entries(body: list[_Row], width: int) -> None:
    for row in body:
        if any(row.entries[width:]):
            raise InputError(
                f"line {row.line} has more entries than the header. "
                "With decimal commas, separate the columns by semicolons."
            )


def _numbers(body: list[_Row], columns: tuple[int, int]) -> tuple[list[float], list[float]]:
    entries = []
    for row in body:
        for name, column in zip(("x", "density"), columns, strict=True):
            entry = row.entries[column] if column < len(row.entries) else ""
            if not _NUMBER.fullmatch(entry):
                raise InputError(
                    f"line {row.line}: {name} is {entry[:40]!r}, which is not a plain number. "
                    "Correct it or remove the line."
                )
            entries.append((row.line, entry))
    with_comma = [(line, entry) for line, entry in entries if "," in entry]
    if with_comma and (
        any("." in entry for _, entry in entries)
        or all(_GROUPED_THOUSANDS.fullmatch(entry) for _, entry in with_comma)
    ):
        line, entry = with_comma[0]
        raise InputError(
            f"line {line}: the comma in {entry[:40]!r} could mark decimals or thousands. "
            "Write all numbers with a decimal point and no thousands separator."
        )
    values = [float(entry.replace(",", ".")) for _, entry in entries]
    return values[0::2], values[1::2]


def _ascending(
    x: list[float], density: list[float], body: list[_Row]
) -> tuple[list[float], list[float]]:
    if len(x) < 2:
        raise InputError("needs at least two rows of numbers, x and density.")
    if x[0] > x[-1]:
        x, density, body = x[::-1], density[::-1], body[::-1]
    for row, (left, right) in zip(body[1:], pairwise(x), strict=True):
        if right < left:
            raise InputError(f"line {row.line}: x = {right:g} is out of order. Sort the rows by x.")
    return x, density
