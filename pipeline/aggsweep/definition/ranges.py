"""Ranges of numbers, evenly spaced or sampled."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from aggsweep.definition.limits import MAX_AXIS_LENGTH
from aggsweep.definition.reading.schema import Number, Table, WholeNumber, is_list, number, one_of
from aggsweep.errors import InputError

Spacing = Annotated[str, BeforeValidator(lambda name: one_of("spacing", name, ("linear", "log")))]
Count = Annotated[WholeNumber, Field(ge=1, le=MAX_AXIS_LENGTH)]


def _rounded(values: Iterable[float]) -> list[float]:
    """Round to 12 digits, so that 0.3 is the 0.3 that users type, on every machine."""
    return [float(f"{value:.12g}") + 0.0 for value in values]


class Span(Table):
    """`{ from = ..., to = ..., spacing = ... }`"""

    start: Number = Field(alias="from")
    stop: Number = Field(alias="to")
    spacing: Spacing = "linear"

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.spacing == "log" and min(self.start, self.stop) <= 0:
            raise InputError(
                "log spacing needs `from` and `to` above 0. To have 0 too, "
                'write [0, { from = 0.1, to = 100, count = 4, spacing = "log" }].'
            )
        return self

    def at_fractions(self, fractions: NDArray[np.float64]) -> list[float]:
        """The points that lie these fractions of the way along."""
        if self.spacing == "linear":
            points = self.start * (1 - fractions) + self.stop * fractions
        else:
            low, high = math.log10(self.start), math.log10(self.stop)
            points = 10 ** (low * (1 - fractions) + high * fractions)
        return _rounded(points.tolist())

    def between(self, parts: Iterable[int], n: int) -> list[float]:
        """The points that lie so many n-ths of the way along."""
        if self.spacing == "log":
            return self.at_fractions(np.fromiter(parts, float) / n)
        # This works in integers, so that cancellation leaves no 5e-17 where 0 belongs.
        (a, p), (b, q) = (Fraction(repr(end)).as_integer_ratio() for end in self.ends)
        return _rounded((a * q * (n - i) + b * p * i) / (p * q * n) for i in parts)

    @property
    def ends(self) -> tuple[float, float]:
        return self.start, self.stop


class Range(Span):
    """`{ from = ..., to = ..., count = ..., spacing = ... }`, both ends included."""

    count: Count

    def values(self) -> list[float]:
        if self.count == 1 and self.start != self.stop:
            raise InputError(
                "count = 1 cannot reach from `from` to `to`. Raise it, or give a list."
            )
        return self.divided(self.count - 1) if self.count > 1 else [self.start]

    def divided(self, n: int) -> list[float]:
        """The n + 1 points that divide the range into n parts."""
        return [self.start, *self.between(range(1, n), n), self.stop]


def items_of(value: Any) -> list[Any]:
    """The items of a list, or a single value as the only item."""
    if not is_list(value):
        return [value]
    if len(value) == 0:
        raise InputError("the list is empty. Give at least one value.")
    _check_length(len(value))
    return list(value)


def _check_length(length: int) -> None:
    if length > MAX_AXIS_LENGTH:
        raise InputError(f"{length:,} values are more than the limit of {MAX_AXIS_LENGTH:,}.")


def numbers_of(value: object, *, whole: bool = False) -> tuple[list[float], bool]:
    """Spell out a number, a range or a list of both. Also say whether it is log-spaced."""
    items = [
        Range.model_validate(item) if isinstance(item, Mapping) else number(item)
        for item in items_of(value)
    ]
    _check_length(sum(item.count if isinstance(item, Range) else 1 for item in items))
    values: list[float] = []
    for item in items:
        if isinstance(item, Range):
            values += map(round, item.values()) if whole else item.values()
        else:
            values.append(item)
    declared = any(isinstance(item, Range) and item.spacing == "log" for item in items)
    return values, declared or _is_geometric(values)


def _is_geometric(values: list[float]) -> bool:
    if len(values) < 3 or min(values) <= 0:
        return False
    steps = np.diff(np.log(np.sort(np.array(values, dtype=float))))
    return bool(steps[0] > 0.01 and np.ptp(steps) < 1e-9)
