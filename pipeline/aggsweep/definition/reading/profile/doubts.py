"""Refuse tables from which a row could be lost, or a line or a column wrongly taken as data."""

import re
from itertools import pairwise
from typing import NoReturn

from aggsweep.definition.reading.profile import names
from aggsweep.definition.reading.profile.entries import (
    ProfileLine,
    counts_rows,
    is_number,
    numbers,
    split,
    stands_for_number,
)
from aggsweep.definition.reading.profile.headers import (
    ProfileHeader,
    fitting_header,
    has_row_labels,
    lists_both_names,
)
from aggsweep.definition.reading.profile.table import ProfileTable
from aggsweep.errors import InputError

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_WHOLE_NUMBER = re.compile(r"-?\d+")


def first_out_of_order(x: list[float]) -> int | None:
    """Return the first index at which x turns against its direction from end to end."""
    sign = -1 if x[0] > x[-1] else 1
    steps = enumerate(pairwise(x), start=1)
    return next((index for index, (last, this) in steps if sign * this < sign * last), None)


def refuse_disorder(rows: list[ProfileLine], x: list[float]) -> None:
    if len(rows) < 2:
        raise InputError(f"{rows[0]} is the only row. Give at least two rows, x and density.")
    if index := first_out_of_order(x):
        raise InputError(
            f"line {rows[index].number}: x = {x[index]:.10g} is out of order, after "
            f"{x[index - 1]:.10g}. Sort the rows by x, and keep one profile in a file."
        )
    if x[0] == x[-1]:
        raise InputError(
            f"line {rows[0].number}: x = {x[0]:.10g} here and in every other row. "
            "Give one column of positions and one of densities, and name them x and density."
        )


def refuse_totals(rows: list[ProfileLine]) -> None:
    """A last line of sums can continue the order of x, so only its label gives it away."""
    if any(map(_TOTAL.match, rows[-1].entries)) and not any(map(_TOTAL.match, rows[0].entries)):
        raise InputError(
            f"{rows[-1]} could be a row or the sums of the rows. "
            "Remove it, or give it another label if it is a row."
        )


def refuse_unfit_header(table: ProfileTable, header: ProfileLine) -> NoReturn:
    widest = max(table.rows, key=lambda row: len(row.entries))
    raise InputError(
        f"the header on {header} does not fit the {len(widest.entries)} entries of {widest}. "
        "Give each column one heading, with any unit in brackets; with decimal commas, separate "
        "the columns by semicolons; from R, write with row.names = FALSE."
    )


def refuse_missing_entries(rows: list[ProfileLine], delimiter: str) -> None:
    """Spaces leave no trace of an empty entry, so only words can be left off a row's end."""
    if delimiter != " ":
        return
    short = min(rows, key=lambda row: len(row.entries))
    length = len(short.entries)
    if any(is_number(row.entries[-1]) for row in rows if len(row.entries) > length):
        raise InputError(
            f"{short} has fewer entries than other rows, and spaces do not show which is missing. "
            "Fill the gap, with NaN if it is in a column other than x and density."
        )


def refuse_row_numbers(table: ProfileTable, headers: list[ProfileHeader], column: int) -> None:
    """Refuse two columns if the first counts the rows, and the file marks it as doing so."""
    rows = table.rows
    headings = [header.headings[column] for header in headers]
    headings += ["" for line in table.above[-1:] if _is_lone_name(line)]
    if not is_number(rows[0].entry(column)):  # pandas calls a nameless column 0.
        headings, rows = [rows[0].entry(column)], rows[1:]
    marked = any(map(names.ROW_NUMBERS.fullmatch, headings)) and counts_rows(rows, column)
    if marked or (rows and has_row_labels(rows)):
        raise InputError(
            f"{rows[0]}: column {column + 1} could be row numbers rather than x. If it is x, write "
            "the header x,density; otherwise save x as a column too."
        )


def _is_lone_name(line: ProfileLine) -> bool:
    return len(line.entries) == 1 and names.exact_name(line.entries[0]) is not None


def refuse_numbered_columns(table: ProfileTable) -> None:
    """Refuse a first row 0,1 where it could be the header that pandas gives nameless columns."""
    first, *rest = table.rows
    padded = table.delimiter != " " and " " in first.text.strip()
    if first.entries != ["0", "1"] or padded or len(rest) < 2:
        return
    x, _ = numbers(rest, 0, 1)
    # Pandas writes a column in whole numbers throughout, or with a decimal mark throughout.
    whole = [{bool(_WHOLE_NUMBER.fullmatch(row.entry(c))) for row in rest} for c in (0, 1)]
    if whole == [{True}, {True}]:
        steps = {right - left for left, right in pairwise(x)}
        stands_out = len(x) > 2 and len(steps) == 1 and x[0] not in steps
    else:
        stands_out = all(len(kinds) == 1 for kinds in whole)
    if stands_out or x[0] == 0 or first_out_of_order([0, *x]):
        raise InputError(
            f"{first} could be a row or the header that pandas gives nameless columns. Replace it "
            "by the header x,density, or put that header above it if it is a row."
        )


def refuse_rows_above(
    table: ProfileTable, rows: list[ProfileLine], columns: tuple[int, int], x: list[float]
) -> None:
    """Refuse lines above the header that could be rows of the profile rather than settings."""
    lines = [line for line in table.above if line.entries and line < rows[0]]
    widths = {len(row.entries) for row in rows}
    numeric = [column for column, entry in enumerate(rows[0].entries) if is_number(entry)]
    full = [
        len(line.entries) in widths
        and all(is_number(line.entry(column)) for column in columns)
        and all(stands_for_number(line.entry(column) or "NaN") for column in numeric)
        for line in lines
    ]
    strays = []
    for index, line in enumerate(lines):
        has_labels = index > 0 and len(lines[index - 1].entries) == len(line.entries)
        if full[index] and not (has_labels and sum(full[index - 1 : index + 2]) == 1):
            strays.append(line)
    if len(strays) > 1 or (strays and not first_out_of_order(numbers(strays, *columns)[0] + x)):
        raise InputError(
            f"{strays[0]} could be a row, but stands above the header. "
            "Move the header to the top, or begin this line with # if it is not a row."
        )


def refuse_rows_in_comments(table: ProfileTable, columns: tuple[int, int]) -> None:
    """Where rows begin with a label, one such as "#2" is not surely a comment."""
    if is_number(table.rows[0].entry(0)):
        return
    for comment in table.comments:
        row = comment._replace(entries=split(comment.text, table.delimiter))
        is_full = all(is_number(row.entry(column)) for column in columns)
        if is_full and table.rows[0].entry(0) and re.match(r"\s*\S\w", row.text):
            raise InputError(
                f"{row} could be a comment or a row with the label {row.entry(0)[:40]!r}. "
                "Put the label in double quotes, or a space after the sign of a comment."
            )


def refuse_second_header(table: ProfileTable, columns: tuple[int, int]) -> None:
    """Refuse a comment among the rows that puts the columns in another order."""
    rows = table.rows
    for line in table.comments:
        if line > rows[0] and lists_both_names(line, table.delimiter):
            header = fitting_header(line, rows[-1:], len(rows[-1].entries), table.delimiter)
            found = [names.exact_name(header.headings[c]) for c in columns] if header else None
            if found not in (None, ["x", "density"]):
                raise InputError(
                    f"{line} names other columns than those of the rows above it. "
                    "Keep one header, above all the rows."
                )
