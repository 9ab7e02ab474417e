"""Read `[parameters]`, `[linked.*]` and `[sampled.*]` into dimensions and fixed values."""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from aggsweep.definition.axes import (
    Axis,
    Column,
    Sampling,
    column,
    indexed,
    linked_axis,
    sampled_axis,
)
from aggsweep.definition.limits import MAX_DIMENSIONS, MAX_POINTS
from aggsweep.definition.names import check_name, free_name, normalised
from aggsweep.definition.reading.schema import at, is_list, spelled
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.errors import InputError

_MISPLACED = {
    "times": "times belongs in [output].",
    "exclude": 'write exclusions as a table: [exclude] where = "width > 1".',
}


class Dimensions:
    """The `axes` of a sweep by dimension, its `fixed` values, and the `place` of each parameter."""

    def __init__(self, tables: Mapping[str, Any], vocabulary: Vocabulary) -> None:
        self._vocabulary, self._standard = vocabulary, vocabulary.standard
        self.axes: dict[str, Axis] = {}
        self.fixed: dict[str, Any] = {}
        self.place: dict[str, str] = {}
        groups = {section: tables[section] for section in ("linked", "sampled")}
        written = {*tables["parameters"]}
        for group in groups.values():
            written.update(*group.values())
        # Beside N, an n is a parameter of the user's own; alone, it is N.
        self._unwritten = [name for name in self._standard if name not in written]

        for name, value in self._register("[parameters]", tables["parameters"]).items():
            with at(self.place[name]):
                values = column(name, value, vocabulary)
                if is_list(value) or isinstance(value, Mapping):
                    self._add(name, indexed(name, {name: values}))
                else:
                    self.fixed[name] = values.values.item(0)
        for section, group in groups.items():
            for dimension, table in group.items():
                self._add_group(section, dimension, table)

    def _register(self, place: str, table: Mapping[str, Any], keys: Collection[str] = ()) -> Any:
        """Note where a table's parameters are, and return it with their usual spelling."""
        result = {}
        for key, value in table.items():
            name = spelled(normalised(key), [*keys, *self._unwritten])
            with at(f"{place} {key}"):
                if name in self.place or name in result:
                    other = self.place.get(name, place)
                    raise InputError(f"it is also given as {other}. Remove one.")
                if name.lower() in _MISPLACED:
                    raise InputError(_MISPLACED[name.lower()])
                if name not in keys:
                    check_name(name)
                    self.place[name] = f"{place} {key}"
            result[name] = value
        return result

    def _add_group(self, section: str, key: str, table: Mapping[str, Any]) -> None:
        place = f"[{section}.{key}]"
        table = self._register(place, table, Sampling.model_fields if section == "sampled" else ())
        dimension = spelled(normalised(key), table)
        with at(place):
            check_name(dimension)
            is_index = section == "linked" and dimension in table
            if not is_index and dimension in {*self._standard, *table}:
                raise InputError("the dimension needs a name that is not a parameter's.")
            read = linked_axis if section == "linked" else sampled_axis
            self._add(dimension, read(dimension, table, self._vocabulary))
            if is_index and dimension not in self._standard and len(table) > 1:
                del self.place[dimension]  # it may be only a label, which nothing has to use

    def add_sides(self, place: str, key: str, ends: tuple[float, float]) -> tuple[str, str]:
        """Add a dimension with a parameter at two `ends`. Returns the names of both."""
        (name,) = self._register(f"{place} parameter", {key: ends})
        with at(self.place[name]):
            if name == "N" or name in self._vocabulary.labels:
                raise InputError(
                    "a search needs a number that varies continuously, such as width. "
                    f"Give {name} a list of values in [parameters]."
                )
            side = free_name("side", [*self.place, *self.axes])
            labels = Column(np.array(["below", "above"], dtype=object))
            self._add(side, {side: labels, name: column(name, ends, self._vocabulary)})
        return side, name

    def _add(self, dimension: str, axis: Axis) -> None:
        taken = {name.lower(): name for other in self.axes.values() for name in other}
        for name in axis:
            # Each coordinate is a folder, and some file systems ignore letter case.
            if name.lower() in taken or name in self.fixed:
                other = taken.get(name.lower(), name)
                raise InputError(f"{name!r} cannot be told from {other!r}. Rename one of them.")
            taken[name.lower()] = name
        self.axes[dimension] = axis
        points = math.prod(len(each[name].values) for name, each in self.axes.items())
        if points > MAX_POINTS or len(self.axes) > MAX_DIMENSIONS:
            raise InputError(
                f"with it the sweep has {points:,} points in {len(self.axes)} dimensions; the "
                f"limits are {MAX_POINTS:,} and {MAX_DIMENSIONS}. Use fewer values, or a [sampled] "
                "table."
            )

    def refuse_missing(self, is_needed: Callable[[str], bool]) -> None:
        for name in filter(is_needed, self._vocabulary.required):
            if name not in self.place:
                kind = self._vocabulary.kinds.get(name)
                example = f'"{next(iter(kind.built_in))}"' if kind else 300
                raise InputError(f"[parameters]: {name} is missing. Add {name} = {example}.")

    @property
    def names(self) -> list[str]:
        """Those of all the parameters, given or not, and of the dimensions."""
        return list(dict.fromkeys([*self.place, *self.axes, *self._standard]))

    @property
    def swept(self) -> set[str]:
        return {name for axis in self.axes.values() for name in axis}

    def values(self, name: str) -> list[Any]:
        """The distinct values that a parameter takes."""
        for axis in self.axes.values():
            if name in axis:
                return list(dict.fromkeys(axis[name].values.tolist()))
        return [(self._vocabulary.defaults | self.fixed)[name]]

    def numbers_and_labels(self) -> tuple[list[str], dict[str, list[str]]]:
        """The names of the numeric parameters, and the labels of each of the others."""
        first = self._vocabulary.defaults | self.fixed
        first |= {
            name: each.values[0] for axis in self.axes.values() for name, each in axis.items()
        }
        numeric = [name for name in first if not isinstance(first[name], str)]
        return numeric, {name: self.values(name) for name in first if name not in numeric}
