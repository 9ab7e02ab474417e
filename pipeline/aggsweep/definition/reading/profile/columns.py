"""Choose the columns x and density, where only one reading of a table remains."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from aggsweep.definition.reading.profile import doubts, names
from aggsweep.definition.reading.profile.entries import (
    ProfileLine,
    counts_rows,
    has_decimals,
    is_number,
    numbers,
    stands_for_number,
)
from aggsweep.definition.reading.profile.headers import ProfileHeader, fitting_header
from aggsweep.definition.reading.profile.table import ProfileTable
from aggsweep.errors import InputError


class Certainty(IntEnum):
    POSSIBLE = 0  # by position, or by a line that may be a title
    STATED = 1  # by a comment, or by headings that only suggest the names
    NAMED = 2  # by a header that has both names and is no comment


class ColumnChoice(NamedTuple):
    x: int
    density: int
    certainty: Certainty = Certainty.POSSIBLE
    header: ProfileHeader | None = None
    remark: ProfileLine | None = None  # a line that is no header, but suggests this choice

    def __str__(self) -> str:
        line = self.header.line if self.header else self.remark
        return f"column {self.x + 1} by {line or 'position'}"


class ProfileReading(NamedTuple):
    choice: ColumnChoice
    rows: list[ProfileLine]
    x: list[float]
    density: list[float]

    @property
    def x_counts_rows(self) -> bool:
        return counts_rows(self.rows, self.choice.x)


def only_reading(table: ProfileTable) -> ProfileReading:
    """Return the one reading that the lines above the rows and the numbers allow."""
    choices = list(_choices(table))
    certainty = max(choice.certainty for choice in choices)
    distinct = {(each.x, each.density): each for each in choices if each.certainty == certainty}
    choices = list(distinct.values())
    if len(choices) > 1 and certainty == Certainty.POSSIBLE:
        choices = [choice for choice in choices if _is_profile(table, choice)] or choices[:1]
    if len(choices) > 1:
        raise InputError(
            f"can be read in two ways: x is {choices[0]}, or {choices[1]}. Put one header that "
            "names x and density directly above the rows, and remove any other."
        )
    return _read(table, choices[0])


def _choices(table: ProfileTable) -> Iterator[ColumnChoice]:
    """Yield at least one choice, or refuse. A later one has the better claim to its columns."""
    width = max(len(row.entries) for row in table.rows)
    fitted = (fitting_header(line, table.rows, width, table.delimiter) for line in table.above)
    headers = [header for header in fitted if header]
    if named := [_by_name(header) for header in headers if names.names_both(header.headings)]:
        yield from named
        return
    for line in table.above:
        if names.names_both(line.entries) and not names.is_sentence(line.entries):
            doubts.refuse_unfit_header(table, line)
    left, right = _two_columns(table, width)
    doubts.refuse_row_numbers(table, headers, left)
    if not any(_heads_rows(header, left, right) for header in headers):
        doubts.refuse_numbered_columns(table)
    yield ColumnChoice(left, right)
    remarks = (line for line in table.above if names.puts_density_first(line.text))
    yield from (ColumnChoice(right, left, remark=line) for line in remarks)
    # A line nearer to the rows is never overruled by one further up.
    certainty = Certainty.POSSIBLE
    for choice in filter(None, (_by_hint(header, left, right) for header in headers)):
        certainty = max(certainty, choice.certainty)
        yield choice._replace(certainty=certainty)


def _by_name(header: ProfileHeader) -> ColumnChoice:
    found = [names.exact_name(heading) for heading in header.headings]
    if found.count("x") > 1 or found.count("density") > 1:
        raise InputError(f"{header.line} names a column twice. Keep one x and one density.")
    certainty = Certainty.STATED if header.is_comment else Certainty.NAMED
    return ColumnChoice(found.index("x"), found.index("density"), certainty, header)


def _by_hint(header: ProfileHeader, left: int, right: int) -> ColumnChoice | None:
    """Return the order of two columns that headings such as "density,position" suggest."""

    def evidence(x: int, density: int) -> list[int]:
        headings = header.headings
        return [names.evidence(headings[x], "x"), names.evidence(headings[density], "density")]

    straight, swapped = evidence(left, right), evidence(right, left)
    if sum(straight) == sum(swapped):
        return None
    x, density = (left, right) if sum(straight) > sum(swapped) else (right, left)
    found, pair = evidence(x, density), [header.headings[left], header.headings[right]]
    is_named, is_title = 2 in found, names.is_title(pair)
    if header.could_be_prose:
        # A symbol beside x, as in "u x", stands for the density.
        has_symbol = found[0] == 2 and len(header.headings[density]) == 1
        is_sure = all(map(names.is_one_word, pair)) and (all(found) or has_symbol)
        is_possible = sum(found) > 1 and not is_title
    else:
        names_x = found[0] == 2 and not any(map(names.gives_value, pair))
        is_sure = all(found) or names_x or (is_named and not is_title)
        is_possible = is_named or not is_title
    if not (is_sure or (is_possible and header.is_split_like_rows)):
        return None
    return ColumnChoice(x, density, Certainty.STATED if is_sure else Certainty.POSSIBLE, header)


def _heads_rows(header: ProfileHeader, left: int, right: int) -> bool:
    """Whether a line is so like a header that the first row cannot be one as well."""
    if choice := _by_hint(header, left, right):
        return choice.x == left or choice.certainty > Certainty.POSSIBLE
    is_plain = header.is_split_like_rows and not header.is_comment
    return is_plain and not names.is_title(header.headings)


def _two_columns(table: ProfileTable, width: int) -> tuple[int, int]:
    """Return the columns of numbers, of which a table without both names must have just two."""
    rows = table.rows
    columns = [
        column for column in range(width) if any(_is_value(row.entry(column)) for row in rows)
    ]
    if len(columns) != 2:
        row = max(rows, key=lambda row: sum(map(_is_value, row.entries)))
        raise InputError(
            f"{row}: there are {len(columns)} columns of values, and no header with one heading "
            "for each that names x and density. Add that header; with decimal commas, separate "
            "the columns by semicolons."
        )
    if len(rows[0].entries) > len(rows[-1].entries) > columns[1]:
        raise InputError(
            f"{rows[0]} has more entries than the last row. Begin it with # if it is a title, "
            "or add a header that names x, density and the other columns."
        )
    return columns[0], columns[1]


def _is_value(entry: str) -> bool:
    """Only a word can be passed over: a lone sign or % would change the number beside it."""
    return bool(entry) and (stands_for_number(entry) or not entry[0].isalpha())


def _is_profile(table: ProfileTable, choice: ColumnChoice) -> bool:
    x, density = numbers(table.rows, choice.x, choice.density)
    in_order = x[0] != x[-1] and doubts.first_out_of_order(x) is None
    # Measured and computed densities can dip a little below zero.
    return in_order and min(density) >= -0.01 * max(density)


def _read(table: ProfileTable, choice: ColumnChoice) -> ProfileReading:
    rows, columns = table.rows, (choice.x, choice.density)
    if header := choice.header:
        below = (line for line in table.above if line > header.line and line.entries)
        rows = [line for line in below if _holds_data(line, choice)] + rows
    x, density = numbers(rows, *columns)
    if header:
        doubts.refuse_missing_entries(rows, table.delimiter)
    doubts.refuse_totals(rows)
    doubts.refuse_disorder(rows, x)
    doubts.refuse_rows_above(table, rows, columns, x)
    doubts.refuse_rows_in_comments(table, columns)
    doubts.refuse_second_header(table, columns)
    return ProfileReading(choice, rows, x, density)


def _holds_data(line: ProfileLine, choice: ColumnChoice) -> bool:
    """Tell a row between the header and the block from a line of units or a setting."""
    found = sum(is_number(line.entry(column)) for column in (choice.x, choice.density))
    if choice.certainty == Certainty.NAMED:
        return found > 0 or has_decimals(line.text)
    is_setting = "=" in line.text or choice.certainty == Certainty.POSSIBLE
    return found > 1 or (has_decimals(line.text) and not is_setting)
