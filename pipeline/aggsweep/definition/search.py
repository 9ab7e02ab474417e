"""The `[search.NAME]` table: for which value of a parameter a condition on the results flips."""

import math
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import model_validator

from aggsolver.diagnostics.quantities import quantities_of
from aggsweep.definition.condition import Condition
from aggsweep.definition.diagnostics import Diagnostics, names_in_use
from aggsweep.definition.dimensions import Dimensions
from aggsweep.definition.limits import MAX_BRACKETS
from aggsweep.definition.names import check_result_name, free_name, normalised
from aggsweep.definition.ranges import Span
from aggsweep.definition.reading.schema import Number, as_table, at, shown
from aggsweep.definition.species import SpeciesTables
from aggsweep.errors import InputError

_FINEST = 1e-10  # relative to the ends, since the values that are tried have 12 digits
_EXAMPLE = 'where = "clusters == 1"'


class _Keys(Span):
    parameter: str
    where: str
    precision: Number

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if not self.start < self.stop:
            raise InputError(
                f"from = {self.start:.12g} must be less than to = {self.stop:.12g}. "
                "The condition may hold at either end."
            )
        if self.spacing == "log" and self.start <= 0:
            raise InputError(f"log spacing needs `from` above 0, not {self.start:.12g}.")
        finest = _FINEST * (1 if self.spacing == "log" else max(map(abs, self.ends)))
        if self.precision < finest * (1 - 1e-9):
            raise InputError(
                f"precision = {self.precision:g} is too small. Give {finest:.12g} or more."
            )
        return self


class SearchTable(NamedTuple):
    """A search as far as it can be read before the sweep's other names are known."""

    name: str
    keys: _Keys
    side: str  # the name of the dimension of a bracket's two runs
    parameter: str

    @classmethod
    def added_to(cls, dimensions: Dimensions, tables: Mapping[str, Any]) -> Self | None:
        """Read the one table, if there is one, and give the sweep its dimension."""
        if not tables:
            return None
        if not all(isinstance(each, Mapping) for each in tables.values()):
            raise InputError("[search]: give the table a name, as in [search.critical_width].")
        (name, table), *others = tables.items()
        if others:
            raise InputError(
                f"[search.{others[0][0]}]: a sweep has only one search, and this one has "
                f"[search.{name}]. Move it to a file of its own."
            )
        with at(f"[search.{name}]"):
            keys = _Keys.model_validate(as_table(table))
            brackets = math.prod(len(axis[dim].values) for dim, axis in dimensions.axes.items())
            if brackets > MAX_BRACKETS:
                raise InputError(
                    f"the other dimensions have {brackets:,} points, more than a search's limit of "
                    f"{MAX_BRACKETS:,}. Use fewer values."
                )
        parameter = keys.parameter.strip()
        return cls(name, keys, *dimensions.add_sides(f"[search.{name}]", parameter, keys.ends))


@dataclass(frozen=True)
class Search:
    """The values that it may try are numbered, from 0 at `from` to `last` at `to`."""

    name: str
    parameter: str
    side: str
    span: Span
    precision: float
    where: str  # as it was written
    condition: Condition
    results: Mapping[str, str]  # the built-in results that the condition tests, by its names
    tested: set[str]  # the parameters that it tests
    species: tuple[str, ...]
    of_species: set[str]  # the results, built in or not, that have a value for each of those

    @classmethod
    def read(
        cls,
        table: SearchTable,
        dimensions: Dimensions,
        labels: Mapping[str, Collection[str]],
        diagnostics: Diagnostics,
        exclusions: Iterable[Condition],
        species: SpeciesTables,
    ) -> Self:
        name, keys, side, parameter = normalised(table.name), *table[1:]
        if any({parameter, side} & rule.names for rule in exclusions):
            raise InputError(
                f"[exclude] where: it cannot test {parameter} or {side}, whose values "
                f"[search.{name}] chooses. Narrow the search's `from` and `to` instead."
            )
        with at(f"[search.{table.name}]"):
            for variable in variables_of(name):
                taken = names_in_use(dimensions, species.names)
                check_result_name(variable, [*taken, *diagnostics.formulas])
        quantities = quantities_of(bool(species.names))
        results = {
            free_name(result, dimensions.names): result
            for result, quantity in quantities.items()
            if quantity.labels or not quantity.is_text
        }
        texts = {variable: quantities[result].labels for variable, result in results.items()}
        numbers = [*(each for each in results if not texts[each]), *diagnostics.formulas]
        numbers += dimensions.numbers_and_labels()[0]
        known = {key: each for key, each in {**texts, **labels}.items() if each and key != side}
        of_species = {each for each, result in results.items() if quantities[result].of_species}
        of_species |= set(filter(diagnostics.of_species, diagnostics.formulas))
        with at(f"[search.{table.name}] where"):
            condition = _condition(keys.where, numbers, known, species.names)
            _check(condition, keys.where, {*results, *diagnostics.formulas}, of_species)
            species.refuse_ambiguous(condition.names, dimensions.swept)
        used = {variable: results[variable] for variable in condition.names & results.keys()}
        tested = condition.numbers - results.keys() - diagnostics.formulas.keys()
        asked = keys.where, condition, used, tested, species.names, of_species
        return cls(name, parameter, side, keys, keys.precision, *asked)

    @cached_property
    def last(self) -> int:
        """The least power of two that divides the range finely enough."""
        start, stop = self.span.ends
        if self.span.spacing == "log":
            parts = (math.log(stop) - math.log(start)) / math.log1p(self.precision)
        else:
            parts = stop / self.precision - start / self.precision
        return 1 << math.ceil(math.log2(max(parts * (1 - 1e-12), 1)))

    @property
    def resolution(self) -> float:
        """The length of a last bracket, which is relative with log spacing."""
        start, stop = self.span.ends
        if self.span.spacing == "log":
            return math.expm1((math.log(stop) - math.log(start)) / self.last)
        return stop / self.last - start / self.last

    def value(self, place: int) -> float:
        """A finer precision has all the values of a coarser one, and so reuses its runs."""
        ends = {0: self.span.start, self.last: self.span.stop}
        return ends[place] if place in ends else self.span.between([place], self.last)[0]

    def middle(self, low: int, high: int) -> float:
        return self.span.between([low + high], 2 * self.last)[0]

    def answer(
        self, parameters: Mapping[str, Any], results: Mapping[str, Any], own: Mapping[str, Any]
    ) -> bool | None:
        """Whether the condition holds for a run with these built-in and `own` diagnostics.

        It is None if the run cannot tell. With species, it must hold for each of them in turn.
        """
        if results["outcome"] == "unreliable":
            return None
        results = {**results, "aggregation_time": self._aggregation_times(results)}
        found = {name: results.get(result, math.nan) for name, result in self.results.items()}
        found |= own

        def final(name: str, index: int) -> Any:
            values = (
                self._by_species(found[name])[index] if name in self.of_species else found[name]
            )
            return np.ravel(values).item(-1)

        known = {**parameters, **{k: final(*pick) for k, pick in self.condition.picks.items()}}
        answers = {
            self.condition.answer(known | {name: final(name, index) for name in found})
            for index in range(len(self.species) or 1)
        }
        return False if False in answers else None if None in answers else True

    def _aggregation_times(self, results: Mapping[str, Any]) -> NDArray[np.float64]:
        """Both are NaN in a model with no steady block. The time alone is NaN if it never came."""
        distances, times = (
            self._by_species(results.get(name, math.nan))
            for name in ("steady_distance", "aggregation_time")
        )
        has_block = ~np.isnan(distances).all(axis=1, keepdims=True)
        return np.where(has_block & np.isnan(times), math.inf, times)

    def _by_species(self, values: Any) -> NDArray[np.float64]:
        """A row for each species, or just one. A result that a record lacks is a single NaN."""
        rows = len(self.species) or 1
        return np.reshape(values, (rows, -1)) if np.ndim(values) else np.full((rows, 1), values)


def variables_of(name: str) -> tuple[str, str, str]:
    """What a search adds to the dataset: its value, its status and its condition at each side."""
    return name, f"{name}_status", f"{name}_condition"


def _condition(
    text: str, numbers: list[str], labels: Mapping[str, Collection[str]], species: tuple[str, ...]
) -> Condition:
    try:
        return Condition.read(text, numbers, labels, species)
    except InputError as error:
        unpicked = re.sub(r"""\[[^]]*]|"[^"]*"|'[^']*'""", "", text)
        named = (name for name in species if re.search(rf"(\b|_){name}(\b|_)", unpicked))
        hint = next((f"\nPick one species' result as in clusters[{name}]." for name in named), "")
        raise InputError(f"{error}{hint}") from None


def _check(condition: Condition, text: str, results: set[str], of_species: set[str]) -> None:
    for name, _ in condition.picks.values():
        if name not in of_species:
            raise InputError(f"in {shown(text)}, {name} is of the whole run. Remove its [...].")
    if not condition.names & results:
        raise InputError(f"{shown(text)} tests no result. Write one such as {_EXAMPLE}.")
    if not condition.is_test:
        raise InputError(f"{shown(text)} is a number. Compare it, as in {_EXAMPLE}.")
    for name, labels, _ in condition.label_tests.values():
        if name == "outcome" and "unreliable" in labels:
            raise InputError(
                'an "unreliable" run never counts as an answer, so remove that test. The search '
                "goes round such runs by itself."
            )
