"""Printing for people: counts, times and sizes."""

import math
import sys
from contextlib import suppress


def say(text: str) -> None:
    with suppress(OSError):  # a sweep outlives its terminal, its pipe and a full log
        print(text, flush=True)


def caution(text: str | None) -> None:
    """It goes to the error stream, so that a command's output can still be piped."""
    if text:
        print(text, file=sys.stderr)


def duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s" if seconds < 10 else f"{seconds:.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"


def plural(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def in_units(size: float) -> str:
    """A number of bytes, for people."""
    units = ("B", "kB", "MB", "GB", "TB", "PB")
    power = min(int(math.log10(max(size, 1) * 1.0005)) // 3, len(units) - 1)
    return f"{size / 1000**power:.3g} {units[power]}"
