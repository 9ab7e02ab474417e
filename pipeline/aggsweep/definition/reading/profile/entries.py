"""Split a line into entries, and read them as numbers."""

import csv
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from aggsweep.errors import InputError

# Fortran writes D for E, and no letter at all before an exponent of three digits.
_NUMBER = re.compile(r"[+-]?((\d+([.,]\d*)?|[.,]\d+)([eEdD][+-]?\d+)?|\d?\.\d+[+-]\d{3})", re.ASCII)
_FORTRAN_EXPONENT = re.compile(r"[dD]|(?<=\d)(?=[+-])")
_GROUPED_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
# The u is gnuplot's flag for an undefined point.
_STAND_IN = re.compile(r"\W*(nan|n/?a|inf(inity)?|null|none|missing|u|pi|π)\b|#[A-Z]", re.I)
_STARTS_WITH_DIGIT = re.compile(r"\W*[\d¼-¾⅐-⅞]")
_DATE_OR_TIME = re.compile(r"\d{1,4}([-/])\d\d?\1\d\d|\d\d?\.[01]?\d\.(19|20)\d\d\b|\d\d?:\d\d")


class ProfileLine(NamedTuple):
    number: int
    text: str
    entries: list[str]  # up to the last that is not empty

    def entry(self, column: int) -> str:
        return self.entries[column] if column < len(self.entries) else ""

    def __str__(self) -> str:
        return f"line {self.number} ({self.text.strip()[:60]!r})"


def split(text: str, delimiter: str) -> list[str]:
    """Return the entries of a line, without quotes, padding and empty entries at its end."""
    if '"' in text:
        text = " ".join(text.split()) if delimiter == " " else text
        entries = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
    elif delimiter == " ":
        return text.split()
    else:
        entries = text.split(delimiter)
    entries = [entry.strip() for entry in entries]
    while entries and not entries[-1]:
        entries.pop()
    return entries


def is_number(entry: str) -> bool:
    return _NUMBER.fullmatch(entry) is not None


def has_decimals(text: str) -> bool:
    return re.search(r"\d[.,]\d", _DATE_OR_TIME.sub("", text)) is not None


def stands_for_number(entry: str) -> bool:
    """Tell a number, even a damaged or missing one such as 1/2 or NaN, from a word or a date."""
    if _STARTS_WITH_DIGIT.match(entry):
        return not _DATE_OR_TIME.match(entry)
    return _STAND_IN.match(entry) is not None


def counts_rows(rows: Sequence[ProfileLine], column: int) -> bool:
    """Whether a column holds 0, 1, 2, ... or 1, 2, 3, ..., written as whole numbers."""
    return len(rows) > 1 and any(
        all(row.entry(column) == str(count) for count, row in enumerate(rows, first))
        for first in (0, 1)
    )


def numbers(rows: Sequence[ProfileLine], x: int, density: int) -> tuple[list[float], list[float]]:
    """Return the values in two columns, or refuse the first entry that has no sure value."""
    entries = [row.entry(column) for row in rows for column in (x, density)]
    values = list(map(_value, entries))
    if not all(map(math.isfinite, values)):
        index = next(index for index, value in enumerate(values) if not math.isfinite(value))
        raise InputError(
            f"line {rows[index // 2].number}: {'density' if index % 2 else 'x'} is "
            f"{entries[index][:40]!r}, which is not a plain, finite number. "
            "Correct it, or begin the line with # if it is not a row of the profile."
        )
    with_comma = [entry for entry in entries if "," in entry]
    if with_comma and (
        any("." in entry for entry in entries) or all(map(_GROUPED_THOUSANDS.fullmatch, with_comma))
    ):
        raise InputError(
            f"line {rows[entries.index(with_comma[0]) // 2].number}: the comma in "
            f"{with_comma[0][:40]!r} could mark decimals or thousands. "
            "Write all numbers with a decimal point and no thousands separator."
        )
    return values[0::2], values[1::2]


def _value(entry: str) -> float:
    if not _NUMBER.fullmatch(entry):
        return math.nan
    try:
        return float(entry.replace(",", "."))
    except ValueError:
        return float(_FORTRAN_EXPONENT.sub("e", entry).replace(",", "."))
