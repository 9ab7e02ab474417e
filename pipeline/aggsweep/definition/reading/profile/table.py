"""Find the block of rows in a text, and the lines above it."""

import re
from collections import defaultdict
from itertools import chain, pairwise
from typing import NamedTuple

from aggsweep.definition.reading.profile.entries import (
    ProfileLine,
    has_decimals,
    is_number,
    split,
    stands_for_number,
)
from aggsweep.definition.reading.profile.headers import COMMENT, lists_both_names
from aggsweep.errors import InputError

_DELIMITERS = ";\t|, "  # A comma or a space separates only where nothing else does.
_SAMPLED_ROWS = 100
_DIGIT = re.compile(r"\d")
_WORDING = re.compile(r"^\W*[^\W\d]|[^\W\d]{2}|=")
_LABEL_OF_NUMBER = re.compile(r"[^\W\d]{2}.*|.*[:=]")


class ProfileTable(NamedTuple):
    delimiter: str
    above: list[ProfileLine]  # the lines before the first row, comments included
    rows: list[ProfileLine]  # every later line but comments and repeated headers
    comments: list[ProfileLine]  # all of them, wherever they stand


def find_table(text: str) -> ProfileTable:
    """Part a text at its first row. A damaged row counts as a row, so that it is refused later."""
    plain: dict[int, str] = {}
    commented: dict[int, str] = {}
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip(_DELIMITERS + '"') and not line.isspace():
            (commented if COMMENT.match(line) else plain)[number] = line
    delimiter, last_row = _layout(plain)
    lines = [ProfileLine(number, line, split(line, delimiter)) for number, line in plain.items()]
    comments = [ProfileLine(number, line, []) for number, line in commented.items()]

    # Settings such as "Temperature,20" resemble rows, but stand above the line with the names.
    named = (line for line in chain(lines, comments) if lists_both_names(line, delimiter))
    names_at = next((line.number for line in named if line.number < last_row), 0)
    entries = split(plain[last_row], delimiter)
    left, right, *_ = (column for column, entry in enumerate(entries) if is_number(entry))
    start = next(
        index
        for index, line in enumerate(lines)
        if line.number > names_at
        and line.entries != [str(len(lines) - index - 1)]  # the number of rows that follow
        and _resembles_row(line, left, right, delimiter)
    )
    above = sorted(lines[:start] + [line for line in comments if line < lines[start]])
    headers = [line.entries for line in above if line.number == names_at]
    rows = [lines[start], *(line for line in lines[start + 1 :] if line.entries not in headers)]
    return ProfileTable(delimiter, above, rows, comments)


def _layout(lines: dict[int, str]) -> tuple[str, int]:
    """Return the delimiter of the last rows, and the line of the very last."""
    votes: dict[str, float] = defaultdict(float)
    last_row: dict[str, int] = {}
    sampled = 0
    for number, line in reversed(lines.items()):
        if vote := _vote(line):
            delimiter, weight = vote
            votes[delimiter] += weight
            last_row.setdefault(delimiter, number)
            sampled += 1
        if sampled == _SAMPLED_ROWS or (votes and not vote and max(votes.values()) >= 1):
            break
    if not votes:
        found = next((f"line {n} is {line[:60]!r}" for n, line in reversed(lines.items())), None)
        raise InputError(
            f"holds no rows of numbers in two columns ({found or 'it has no data at all'}). Write "
            "x and density on each line, as plain numbers with a comma or a space between them."
        )
    delimiter = max(votes, key=votes.__getitem__)
    return delimiter, last_row[delimiter]


def _vote(line: str) -> tuple[str, float] | None:
    """Return the delimiter that finds two numbers in a line, and their share of its entries."""
    if not _DIGIT.search(line):
        return None
    words = line.split()
    only_numbers = all(map(_is_complete_number, words)) and "\t" not in line
    for delimiter in " " if only_numbers and len(words) > 1 else _DELIMITERS:
        entries = [entry for entry in split(line, delimiter) if entry]
        if (count := sum(map(_is_complete_number, entries))) > 1:
            return delimiter, count / len(entries)
    return None


def _is_complete_number(entry: str) -> bool:
    """A comma at either end of a number is more likely a delimiter than a decimal mark."""
    return is_number(entry) and entry == entry.strip(",")


def _resembles_row(line: ProfileLine, left: int, right: int, delimiter: str) -> bool:
    """Tell a row, even a damaged one, from a title, given two columns that hold numbers."""
    first, second = line.entry(left), line.entry(right)
    if is_number(first) or (stands_for_number(first) and stands_for_number(second)):
        return True
    if is_number(second):
        # A title such as "Run 1" has a word where a row has its first number.
        is_title = delimiter == " " and right == 1 and _LABEL_OF_NUMBER.fullmatch(first)
        return not is_title or is_number(line.entry(right + 1))
    # The line may be parted in another way than the rest, or its entries may have run together.
    pieces = re.findall(r'[^\s,;|"]+', line.text)
    has_pair = any(map(all, pairwise(map(is_number, line.entries))))
    is_wordless = has_decimals(line.text) and not _WORDING.search(line.text)
    return has_pair or is_wordless or all(map(stands_for_number, pieces))
