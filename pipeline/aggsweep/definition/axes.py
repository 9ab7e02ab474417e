"""The dimensions of a sweep: full axes, linked parameters and samples."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from aggsweep.definition.ranges import Count, Span, items_of, numbers_of
from aggsweep.definition.reading.schema import Table, WholeNumber, at, one_of, shown, spelled
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.errors import InputError


@dataclass(frozen=True)
class Column:
    """The values of one parameter along its dimension."""

    values: NDArray[Any]
    log_spaced: bool = False


Axis = dict[str, Column]
"""The coordinates along one dimension. The one named like the dimension is its index."""


def column(name: str, value: object, vocabulary: Vocabulary) -> Column:
    """Read a parameter's value, list or range."""
    try:
        with at(None):
            return _column(name, value, vocabulary)
    except InputError as error:
        raise InputError(vocabulary.hint(name) or f"{error}{vocabulary.suggestion(name)}") from None


def _column(name: str, value: object, vocabulary: Vocabulary) -> Column:
    if name in vocabulary.labels:
        return _text([one_of(name, item, vocabulary.labels[name]) for item in items_of(value)])
    if name in vocabulary.kinds and any(isinstance(item, str) for item in items_of(value)):
        return _text([formula_label(item) for item in items_of(value)])
    values, log_spaced = numbers_of(value, whole=name == "N")
    return Column(_numeric(name, values, vocabulary), log_spaced)


def _text(labels: list[str]) -> Column:
    return Column(np.array([str(label) for label in labels], dtype=object))


def formula_label(item: object) -> str:
    if isinstance(item, str):
        return spelled(item.strip(), ["none"])
    if callable(item) or isinstance(item, Mapping):
        raise InputError(f'expected a formula such as "sin(x - t)", not {shown(item)}.')
    return f"{numbers_of(item)[0][0]!r}".removesuffix(".0")


def _numeric(name: str, values: list[float], vocabulary: Vocabulary) -> NDArray[Any]:
    array = np.array(values, dtype=float)
    standard = vocabulary.numbers.get(name)
    low, high = standard.limits if standard else (-math.inf, math.inf)
    if (outside := array[(array < low) | (array > high)]).size:
        raise InputError(f"{outside[0]:.12g} is outside the limits, {low:,} to {high:,}.")
    if name != "N":
        return array
    if (broken := array[array != np.round(array)]).size:
        raise InputError(f"expected a whole number, not {broken[0]}.")
    return array.astype(np.int64)


def indexed(dimension: str, columns: Axis) -> Axis:
    """Order an axis by its index, which counts from 0 unless one of the columns is it."""
    if dimension not in columns:
        length = len(next(iter(columns.values())).values)
        return {dimension: Column(np.arange(length)), **columns}
    index = columns[dimension].values
    _refuse_repeats(index.tolist())
    order = slice(None) if index.dtype == object else np.argsort(index)
    return {name: Column(each.values[order], each.log_spaced) for name, each in columns.items()}


def _refuse_repeats(values: list[Any]) -> None:
    if len(set(values)) < len(values):
        repeated = Counter(values).most_common(1)[0][0]
        raise InputError(f"{repeated!r} occurs more than once. Give each value once.")


def linked_axis(dimension: str, table: Mapping[str, Any], vocabulary: Vocabulary) -> Axis:
    """One dimension along which several parameters change together."""
    columns = {}
    for name, value in table.items():
        with at(name):
            is_text = all(isinstance(item, str) for item in items_of(value))
            if name == dimension and is_text and name not in vocabulary.labels:
                columns[name] = _text(items_of(value))
            else:
                columns[name] = column(name, value, vocabulary)
    lengths = {name: len(each.values) for name, each in columns.items()}
    if len(set(lengths.values())) != 1:
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise InputError(f"needs parameters with equally many values, but {found or 'is empty'}.")
    _refuse_repeats(list(zip(*(each.values.tolist() for each in columns.values()), strict=True)))
    return indexed(dimension, columns)


class Sampling(Table):
    """The keys of a `[sampled.*]` table that are not parameters."""

    type: Annotated[
        str, BeforeValidator(lambda name: one_of("type", name, ("sobol", "latin_hypercube")))
    ]
    count: Count
    seed: Annotated[WholeNumber, Field(ge=0)] = 0

    def draw(self, dimensions: int) -> NDArray[np.float64]:
        """Points in the unit cube."""
        from scipy.stats import qmc  # slow to import, and few sweeps need it

        if self.type == "latin_hypercube":
            return np.asarray(qmc.LatinHypercube(dimensions, rng=self.seed).random(self.count))
        # A larger count only appends points, so a Sobol sample grows without losing a run.
        points = qmc.Sobol(dimensions, rng=self.seed).random_base2((self.count - 1).bit_length())
        return np.asarray(points[: self.count])


def sampled_axis(dimension: str, table: Mapping[str, Any], vocabulary: Vocabulary) -> Axis:
    """One dimension of quasi-random points."""
    names = [name for name in table if name not in Sampling.model_fields]
    sampling = Sampling.model_validate({key: table[key] for key in table if key not in names})
    if not names:
        raise InputError("samples nothing. Add a parameter: width = { from = 0.5, to = 2 }.")
    # The names are sorted, so that the order of the keys does not change the points.
    fractions = dict(zip(sorted(names), sampling.draw(len(names)).T, strict=True))
    columns = {}
    for name in names:
        with at(name):
            if name in vocabulary.labels or not isinstance(table[name], Mapping):
                raise InputError("only numbers are sampled, as in { from = 0.5, to = 2 }.")
            span = Span.model_validate(table[name])
            if span.start == span.stop:
                raise InputError("`from` equals `to`. Put a fixed value in [parameters].")
            values = span.at_fractions(fractions[name])
            values = np.round(values).tolist() if name == "N" else values
            columns[name] = Column(_numeric(name, values, vocabulary), span.spacing == "log")
    return indexed(dimension, columns)
