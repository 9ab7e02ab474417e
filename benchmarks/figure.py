"""One row of the benchmark's table."""

from typing import NamedTuple


class Figure(NamedTuple):
    name: str
    measured: str
