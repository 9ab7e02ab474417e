"""Take headings from a line, where they fit the columns of the rows."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from aggsweep.definition.reading.profile.entries import ProfileLine, counts_rows, is_number, split
from aggsweep.definition.reading.profile.names import is_sentence, names_both

# A spreadsheet writes #DIV/0! or ### in place of a number, and may call a column # or %.
COMMENT = re.compile(r"\s*(?!#([A-ZÄÖÜ/0]+[!?]|N/?[AV]\b)|(#+|%)[,;|\t])([#%!]+|//)")
_MARK = re.compile(r"^\s*([#%!]+|//)\s*")
_LABEL = re.compile(r'^\s*([^,;|\t("[]{1,60}[:=]\s|columns\b:?)\s*', re.I)
_WORD_WITH_UNITS = re.compile(r'"[^"]*"|[^\s([]+(?:\s?\s?(?:\([^()]*\)|\[[^][]*\]))*')
_MENTIONS_DENSITY = re.compile("density|rho|ρ", re.I)
_SET_APART = re.compile(r'\S[,;|]\S|[\t|"]|\S  +\S|^[,;]')


class ProfileHeader(NamedTuple):
    line: ProfileLine
    headings: list[str]  # one for each column of the rows
    is_split_like_rows: bool

    @property
    def is_comment(self) -> bool:
        return COMMENT.match(self.line.text) is not None

    @property
    def could_be_prose(self) -> bool:
        return _could_be_prose(self.line)


def lists_both_names(line: ProfileLine, delimiter: str) -> bool:
    """Whether a line has the headings x and density, whatever their number."""
    return _MENTIONS_DENSITY.search(line.text) is not None and any(
        names_both(headings) for headings, _ in _splittings(line, delimiter)
    )


def fitting_header(
    line: ProfileLine, rows: list[ProfileLine], width: int, delimiter: str
) -> ProfileHeader | None:
    """Return the line as a header of `width` columns, if it can be one."""
    fitting = []
    for headings, mark in _splittings(line, delimiter):
        if mark == delimiter != " " and (names_both(headings) or not _could_be_prose(line)):
            headings = headings[:width]  # The last columns may be empty in every row.
        if len(headings) == width - 1 and names_both(headings) and _are_labelled(rows, line):
            headings = ["", *headings]
        if len(headings) == width:
            fitting.append(ProfileHeader(line, headings, mark == delimiter))
    named = next((header for header in fitting if names_both(header.headings)), None)
    # Words to spare, as in "x density standard error", cannot shift the names before them.
    words = split(_MARK.sub("", line.text), delimiter)
    if not named and len(words) >= width > 2 and names_both(words[:2]):
        return ProfileHeader(line, words[:width], True)
    return named or next(iter(fitting), None)


def has_row_labels(rows: list[ProfileLine]) -> bool:
    """Whether the rows begin with quoted whole numbers before bare ones, as R writes them."""
    return all(
        re.match(r'"\d+"', row.text) and row.text.count('"') < 2 * len(row.entries) for row in rows
    )


def _are_labelled(rows: list[ProfileLine], header: ProfileLine) -> bool:
    """Whether the first column holds labels, which R and pandas leave without a heading."""
    indented = header.text.startswith(" ") and not rows[0].text.startswith(" ")
    return (
        has_row_labels(rows)
        or (indented and counts_rows(rows, 0))
        or not any(is_number(row.entry(0)) for row in rows)
    )


def _could_be_prose(line: ProfileLine) -> bool:
    return not _SET_APART.search(_MARK.sub("", line.text).strip(" "))


def _splittings(line: ProfileLine, delimiter: str) -> Iterator[tuple[list[str], str]]:
    """Yield the ways to part a line into headings, each with its delimiter.

    A header that was typed or passed to `numpy.savetxt` need not be parted as the rows are.
    """
    if delimiter != " " and _MARK.match(line.text) and not COMMENT.match(line.text):
        yield line.entries, delimiter
    text = _LABEL.sub("", _MARK.sub("", line.text))
    if delimiter != " " and delimiter in text:
        yield split(text, delimiter), delimiter
        return
    for mark in ",;|\t":
        if mark in text:
            yield split(text, mark), mark
    words = [word.strip('"') for word in _WORD_WITH_UNITS.findall(text)]
    if not is_sentence(words):
        yield words, " "
        yield re.split(r"\s\s+", text.strip()), " "
