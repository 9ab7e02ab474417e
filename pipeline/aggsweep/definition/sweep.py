"""The definition of a sweep."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from aggsweep.definition.choices import choices_of
from aggsweep.definition.condition import Condition
from aggsweep.definition.diagnostics import Diagnostics
from aggsweep.definition.dimensions import Dimensions
from aggsweep.definition.grid import Grid
from aggsweep.definition.hints import Draft, hint
from aggsweep.definition.hints.species import refuse_all_but_named_tables
from aggsweep.definition.output import Output
from aggsweep.definition.ranges import items_of
from aggsweep.definition.reading.profile import Profile, read_profile
from aggsweep.definition.reading.schema import (
    as_table,
    at,
    is_list,
    one_of,
    shown,
    spelled,
    with_known_keys,
)
from aggsweep.definition.reading.text import read_toml
from aggsweep.definition.recipes import Recipe, spelled_table, table_recipe, without_densities
from aggsweep.definition.search import Search, SearchTable
from aggsweep.definition.species import SpeciesTables
from aggsweep.definition.spellings import OLD_NAMES, built_in_labels
from aggsweep.definition.unused import refuse_unused_numbers, refuse_unused_parameters
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.errors import InputError
from aggsweep.runs.kinds import KINDS, KINDS_WITH_TABLES, NUMBERS, OPTIONAL_KINDS, Kind
from aggsweep.runs.slots import slots_of

_TABLES = (
    "parameters",
    "output",
    *(kind.name for kind in KINDS_WITH_TABLES),
    "linked",
    "sampled",
    "exclude",
    "diagnostics",
    "search",
    "species",
)

Tables = Mapping[str, Mapping[str, Any]]


class Sweep:
    """Many runs: the parameters to vary, the models that they name, and what to record.

    Each keyword is the sweep file's table of that name, so the file and Python can say the same.
    Data files are read at once, and never again.

    Args:
        parameters: The values of each parameter. A list or a range makes a dimension.
        output: The `times`, and optionally the cells `x` of the dataset's density.
        linked: Dimensions along which several parameters change together.
        sampled: Dimensions of quasi-random points.
        exclude: `where` to leave points out.
        diagnostics: Formulas by their names, whose integrals over x become variables.
        search: A table by its name, which finds the value of a `parameter` `where` a condition on
            the results flips.
        species: A table for each species, by its name, with the models that it chooses.
        models: `kernel`, `mobility`, `initial`, `diffusion` and `domain`, each with models of your
            own by their names.

    Raises:
        InputError: For whatever is wrong.

    Examples:
        >>> Sweep(
        ...     parameters={"N": [100, 300], "width": [0.5, 1, 2], "initial": "flat"},
        ...     output={"times": {"from": 0, "to": 100, "count": 101}},
        ...     initial={"flat": {"type": "steps", "steps": [[-2, 2, 0.25]]}},
        ... )
        <Sweep (N: 2, width: 3)>
    """

    def __init__(
        self,
        *,
        parameters: Mapping[str, Any],
        output: Mapping[str, Any],
        linked: Tables | None = None,
        sampled: Tables | None = None,
        exclude: Mapping[str, Any] | None = None,
        diagnostics: Mapping[str, str] | None = None,
        search: Tables | None = None,
        species: Tables | None = None,
        **models: Tables | None,
    ) -> None:
        given = {"parameters": parameters, "output": output, **models}
        given |= {"linked": linked, "sampled": sampled, "exclude": exclude}
        given |= {"diagnostics": diagnostics, "search": search, "species": species}
        self._read({name: {} if table is None else table for name, table in given.items()}, None)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read a sweep file. The paths in it are relative to its folder."""
        sweep = cls.__new__(cls)
        cls._read(sweep, read_toml(Path(path)), Path(path))
        return sweep

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        sweep = cls.__new__(cls)
        cls._read(sweep, tables, None)
        return sweep

    def to_dict(self) -> dict[str, Any]:
        """The tables, ready for JSON, with the contents of data files in place of their paths."""
        return copy.deepcopy({name: table for name, table in self._tables.items() if table})

    def expand(self, *, check: bool = True) -> Grid:
        """Lay out the points and runs. Without `check`, the models are left to `Grid.check`.

        A search is laid out as it starts, with its two ends for the sides of every bracket.
        """
        used, swept = self._used_parameters(), self._dimensions.swept
        defaults = {k: value for k, value in self._vocabulary.defaults.items() if k in used}
        fixed = {k: v for k, v in self._species.amended(defaults).items() if k not in swept}
        fixed |= self._dimensions.fixed
        with at(self._file):
            grid = Grid(
                self._dimensions.axes,
                {},
                fixed,
                self._species.names,
                self._choices,
                self._exclusions,
                self._output,
                self._diagnostics,
                self._vocabulary,
                self._file,
            )
            grid.refuse_non_finite_numbers()
        if check:
            grid.check()
        return grid

    def __repr__(self) -> str:
        sizes = [f"{dim}: {len(axis[dim].values)}" for dim, axis in self._dimensions.axes.items()]
        return f"<Sweep ({', '.join(sizes)})>"

    def _read(self, tables: Mapping[str, Any], path: Path | None) -> None:
        self._file = str(path or "")
        with at(path):
            self._tables = _top_level(tables)
            self._vocabulary = vocabulary = Vocabulary(self._tables)
            self.notices = list(vocabulary.notices)  # how the sweep was understood
            self._dimensions = Dimensions(self._tables, vocabulary)
            searching = SearchTable.added_to(self._dimensions, self._tables["search"])
            self._species = SpeciesTables(self._tables["species"], self._dimensions, vocabulary)
            self.notices += self._species.notices
            self._dimensions.refuse_missing(self._species.is_open)
            self._output = Output.read(self._tables["output"])
            numeric, labels = self._dimensions.numbers_and_labels()
            named = {k.name: self._named_recipes(k, numeric, path) for k in KINDS_WITH_TABLES}
            self._choices = choices_of(self._species, self._dimensions, vocabulary, named)
            # A rule may outlive the value that it tests, so any label that exists can be tested.
            known = labels | vocabulary.labels
            self._exclusions = self._read_exclusions(numeric, known)
            self._diagnostics = Diagnostics.read(
                self._tables["diagnostics"], self._dimensions, self._species
            )
            self.search = searching and Search.read(
                searching,
                self._dimensions,
                known,
                self._diagnostics,
                self._exclusions,
                self._species,
            )
            self._refuse_unused(named)
            self._tables = _plain(self._tables)

    def _used_parameters(self) -> set[str]:
        measured = self._diagnostics.parameters | (self.search.tested if self.search else set())
        return measured.union(*(choice.parameters for choice in self._choices.values()))

    def _chosen_labels(self, kind: Kind) -> list[str]:
        slots, own = slots_of(self._species.names), self._species.labels
        chosen = [label for key, label in own.items() if slots[key].kind is kind]
        return chosen + self._dimensions.numbers_and_labels()[1].get(kind.name, [])

    def _named_recipes(
        self, kind: Kind, numeric: list[str], path: Path | None
    ) -> dict[str, Recipe]:
        recipes = {}
        tables = self._tables[kind.name]
        built_in = built_in_labels(kind, tables)
        for label in tables:
            with at(f"[{kind.name}.{label}]"):
                if not label.strip() or not label.isprintable():
                    raise InputError("a table's name must be visible text on one line.")
                if spelled(label, built_in) in built_in:
                    raise InputError(f"a built-in {kind.name} has this name. Choose another.")
                tables[label] = spelled_table(kind, tables[label])
                if tables[label]["type"] == "file":
                    if label not in self._chosen_labels(kind):
                        continue
                    profile = _profile(tables[label]["path"], path.parent if path else Path())
                    tables[label] = {"type": "samples", "x": profile.x, "density": profile.density}
                    self.notices.append(profile.summary)
                for key, value in without_densities(kind, tables[label]).items():
                    with at(key):
                        self._species.refuse_densities(value)
                recipes[label] = table_recipe(kind, tables[label], numeric, self._species.names)
        return recipes

    def _read_exclusions(self, numeric: list[str], labels: dict[str, list[str]]) -> list[Condition]:
        with at("[exclude]"):
            table = with_known_keys(self._tables["exclude"], ["where"])
        with at("[exclude] where"):
            rules = items_of(table["where"]) if table else []
            exclusions = [Condition.read(rule, numeric, labels) for rule in rules]
            tested = {name for rule in exclusions for name in rule.names}
            self._species.refuse_ambiguous(tested, self._dimensions.swept)
        return exclusions

    def _refuse_unused(self, named: Mapping[str, Mapping[str, Recipe]]) -> None:
        tables = (recipe.parameters for kind in named.values() for recipe in kind.values())
        mentioned = set[str]().union(*tables, *(rule.numbers for rule in self._exclusions))
        refuse_unused_numbers(self._species, self._choices)
        refuse_unused_parameters(
            self._used_parameters(), mentioned, self._dimensions, self._vocabulary, self._species
        )


def _top_level(tables: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    strays = {key: value for key, value in as_table(tables).items() if _is_stray(key, value)}
    sound = with_known_keys({key: tables[key] for key in tables if key not in strays}, _TABLES)
    refuse_all_but_named_tables(sound.get("species", {}))
    result = {}
    for name in _TABLES:
        with at(f"[{name}]"):
            result[name] = as_table(sound.get(name, {}))
    for section in ("linked", "sampled"):
        for dimension, table in result[section].items():
            with at(f"[{section}.{dimension}]"):
                as_table(table)
    _refuse_strays(strays, result)
    return result


def _is_stray(key: str, value: object) -> bool:
    """Whether something at the top level is neither one of the tables nor a group of models."""
    name = spelled(key, _TABLES)
    if name not in _TABLES or (name in KINDS and not isinstance(value, Mapping)):
        return True
    is_optional = any(name == kind.name for kind in OPTIONAL_KINDS)
    return is_optional and not all(isinstance(each, Mapping) for each in as_table(value).values())


def _refuse_strays(strays: Mapping[str, Any], tables: Mapping[str, Any]) -> None:
    standard, draft = [*KINDS, *NUMBERS, *OLD_NAMES.values()], Draft(tables, strays)
    for key, value in strays.items():
        is_table = isinstance(value, Mapping)
        if lines := hint(draft, key):
            raise InputError(f"{f'[{key}]' if is_table else key}: {lines}")
        if spelled(key, standard) in standard and not is_table:
            raise InputError(f"{key} = {shown(value)} belongs in [parameters].")
    for key in strays:
        name = one_of("key", key, _TABLES)
        raise InputError(
            f"[{key}]: give the table a name, as in [{name}.mine], and choose it in [parameters] "
            f'with {name} = "mine".'
        )


def _profile(path: object, folder: Path) -> Profile:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected a path in quotes, not {shown(path)}.")
    file = folder / os.path.expanduser(path)  # noqa: PTH111 (Path's raises for an unknown user)
    if not os.path.exists(file):  # noqa: PTH110 (Path's raises for a name that is too long)
        file = folder / os.fspath(path).replace("\\", "/")  # as written on Windows
    return read_profile(file)


def _plain(value: Any) -> Any:
    """A copy made of what JSON can hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if is_list(value):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else str(value)
