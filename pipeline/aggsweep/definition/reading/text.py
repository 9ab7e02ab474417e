"""Read text files as editors and spreadsheets save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from aggsweep.definition.limits import MAX_TOML_BYTES
from aggsweep.definition.reading.schema import range_hint
from aggsweep.errors import InputError

# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}

# Likely causes of a TOML error, each recognised in the line that has it.
_TOML_HINTS = {
    "^```": "Remove the lines of backticks around the text.",
    "[“”‘’]": 'Use straight quotes (").',
    r'"[^"]*\\': "Put a path with backslashes in single quotes, or write it with /. "
    "Write a formula without them.",
    r"(?:^|[{,])[^={,]*[^\x00-\x7f][^={,]*=|^\[[^=]*[^\x00-\x7f]": (
        'Put a name with letters beyond a to z in quotes: "µ" = 1, or [species."µ"].'
    ),
    r"\{[^}]*$|, *\}": "Keep a table in braces on one line, with no comma at its end.",
    r"\{[^=]*:": "In braces write = for :, as in { from = 1, to = 2, count = 3 }.",
    "[−–]": "Use a plain minus sign (-).",
    r"=.*(?:[\w).] *[*/^]|\d *\(|\d(?:pi|x)|[|√π²³½]|[\d)] +[-+] |- *(?!inf|nan)[A-Za-z(])": (
        'Put names and formulas in quotes, as in "1/2" or "2*pi".'
    ),
    r"=\s*(?:\{ *-?[\d.]+ *[,}]|\(-?[\d.]+,|\[.*[\d\"](?: +| *; *)-?[\d\"])": (
        "Write a list in square brackets, with commas: [1, 2]."
    ),
    r"=\s*-?\d+,\d+": "Write decimals with a point, and several values as a list: [1, 2].",
    r"(?<![\d.])\.\d|\d\.(?!\d)": "A decimal point needs a digit on each side, as in 0.5 or 1.0.",
    r"=(?:\s*\[|.*,)?\s*(?!true|false|inf|nan|\w+\s*[=:])[A-Za-z(]": (
        "Put names and formulas in quotes."
    ),
}


def read_text(path: Path, max_bytes: int) -> str:
    """Return the text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with plain newlines."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Check the path.") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes // 10**6} MB.")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: damaged {error.encoding} text. Save it as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{path}: not a text file. Save it as plain text (UTF-8).")
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\xa0", " ")
    return re.sub(r"\r+\n|\r", "\n", text)


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    # Without a mark, UTF-16 shows in the zero that is every other byte of Latin text.
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[offset::2].count(0) > len(data) / 4:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Code pages agree on digits and punctuation, so a wrong one cannot change a number.
        return data.decode("cp1252", errors="replace")


def read_toml(path: Path) -> dict[str, Any]:
    """Return the contents of a TOML file."""
    text = read_text(path, MAX_TOML_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        message = f"{path}: not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", message):
            line = text.split("\n")[int(place[1]) - 1].strip()[:200]
            message += f"\n    {line}\n{_hint(line)}"
        raise InputError(message.rstrip()) from None


def _hint(line: str) -> str:
    # Sound strings and comments may hold anything, and cannot be the cause.
    bare = re.sub(r""""[^"\\]*"|'[^']*'""", '""', line).partition("#")[0]
    if re.match(r"(?i)\w*time\s*=\s*[\d-]+:", bare):
        return 'Put a duration in quotes, as in "2:00:00".'
    hints = (hint for sign, hint in _TOML_HINTS.items() if re.search(sign, bare))
    return range_hint(bare) or next(hints, "")
