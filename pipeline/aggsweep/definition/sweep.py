"""The definition of a sweep."""

import copy
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np

from aggsolver.methods import METHODS
from aggsweep.definition.exclusion import Exclusion
from aggsweep.definition.grid import Grid
from aggsweep.definition.layout import Layout
from aggsweep.definition.names import CHOICES, DEFAULTS, STANDARD
from aggsweep.definition.output import Output
from aggsweep.definition.profile import read_profile
from aggsweep.definition.ranges import items_of
from aggsweep.definition.recipes import (
    BUILT_IN,
    FIELD_AS_NUMBER,
    Recipe,
    field_recipe,
    method_recipe,
    model_recipe,
    spelled_table,
)
from aggsweep.definition.schema import as_table, at, is_list, shown, spelled, with_known_keys
from aggsweep.definition.text import read_toml
from aggsweep.errors import InputError, suggestion

_TABLES = ("parameters", "output", "kernel", "mobility", "initial", "linked", "sampled", "exclude")

Tables = Mapping[str, Mapping[str, Any]]


class Sweep:
    """Many runs: the parameters to vary, the models that they name, and what to record.

    Each keyword is the sweep file's table of that name, so the file and Python can say the same:

        Sweep(
            parameters={"N": [100, 300], "width": np.linspace(0.5, 2, 4), "initial": "flat"},
            output={"times": {"from": 0, "to": 100, "count": 101}},
            initial={"flat": {"type": "steps", "steps": [[-2, 2, 0.25]]}},
        )

    Raises `InputError` for whatever is wrong. Data files are read at once, and never again.
    """

    def __init__(
        self,
        *,
        parameters: Mapping[str, Any],
        output: Mapping[str, Any],
        kernel: Tables | None = None,
        mobility: Tables | None = None,
        initial: Tables | None = None,
        linked: Tables | None = None,
        sampled: Tables | None = None,
        exclude: Mapping[str, Any] | None = None,
    ) -> None:
        given = (parameters, output, kernel, mobility, initial, linked, sampled, exclude)
        self._read({k: v for k, v in zip(_TABLES, given, strict=True) if v is not None}, None)

    @classmethod
    def from_toml(cls, path: str | os.PathLike[str]) -> Self:
        """Read a sweep file. The paths in it are relative to its folder."""
        sweep = cls.__new__(cls)
        sweep._read(read_toml(Path(path)), Path(path))
        return sweep

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`."""
        sweep = cls.__new__(cls)
        sweep._read(tables, None)
        return sweep

    def to_dict(self) -> dict[str, Any]:
        """The tables, ready for JSON, with the contents of data files in place of their paths."""
        return copy.deepcopy({name: table for name, table in self._tables.items() if table})

    def expand(self, *, check: bool = True) -> Grid:
        """Lay out the cells and runs, and check every model unless that is left to `Grid.check`."""
        used = _parameters_of(self._recipes) | set(CHOICES)
        swept = {name for axis in self._layout.axes.values() for name in axis}
        defaults = {name: DEFAULTS[name] for name in DEFAULTS if name in used - swept}
        fixed = defaults | self._layout.fixed
        with at(self._source):
            grid = Grid(
                self._layout.axes,
                fixed,
                self._recipes,
                self._exclusions,
                self._output,
                self._source,
            )
        if check:
            grid.check()
        return grid

    def __repr__(self) -> str:
        sizes = [f"{dim}: {len(axis[dim].values)}" for dim, axis in self._layout.axes.items()]
        return f"<Sweep ({', '.join(sizes)})>"

    def _read(self, tables: Mapping[str, Any], path: Path | None) -> None:
        self._source = str(path or "")
        with at(path):
            self._tables = _top_level(tables)
            labels = {kind: [*self._tables[kind], *BUILT_IN[kind]] for kind in BUILT_IN}
            self._layout = Layout(self._tables, labels | {"method": list(METHODS)})
            self._output = Output.read(self._tables["output"])
            numeric, labels = self._layout.kinds()
            named = {kind: self._named_recipes(kind, numeric, path) for kind in BUILT_IN}
            self._recipes = {
                kind: {
                    label: named[kind].get(label) or model_recipe(kind, {"type": label}, numeric)
                    for label in labels[kind]
                }
                for kind in BUILT_IN
            }
            self._recipes["method"] = {label: method_recipe(label) for label in labels["method"]}
            with at(self._layout.place.get("field")):
                fields = {label: field_recipe(label, numeric) for label in labels.get("field", ())}
                self._recipes["field"] = fields or {"": FIELD_AS_NUMBER}
            self._exclusions = self._read_exclusions(numeric, labels)
            self._refuse_unused_parameters(named)
            self._tables = _plain(self._tables)

    def _named_recipes(self, kind: str, numeric: list[str], path: Path | None) -> dict[str, Recipe]:
        recipes = {}
        tables, chosen = self._tables[kind], self._layout.values(kind)
        for label in tables:
            with at(f"[{kind}.{label}]"):
                if not label.strip() or not label.isprintable():
                    raise InputError("a table's name must be visible text on one line.")
                if spelled(label, BUILT_IN[kind]) in BUILT_IN[kind]:
                    raise InputError(f"a built-in {kind} has this name. Choose another.")
                tables[label] = spelled_table(kind, tables[label])
                if tables[label]["type"] == "file":
                    if label not in chosen:
                        continue
                    tables[label] = _inlined(tables[label]["path"], path.parent if path else Path())
                recipes[label] = model_recipe(kind, tables[label], numeric)
        return recipes

    def _read_exclusions(self, numeric: list[str], labels: dict[str, list[str]]) -> list[Exclusion]:
        with at("[exclude]"):
            table = with_known_keys(self._tables["exclude"], ["where"])
        # A rule may outlive the value that it excludes, so any label that exists can be tested.
        known = labels | {kind: [*self._tables[kind], *BUILT_IN[kind]] for kind in BUILT_IN}
        known["method"] = list(METHODS)
        with at("[exclude] where"):
            rules = items_of(table["where"]) if table else []
            return [Exclusion.read(rule, numeric, known) for rule in rules]

    def _refuse_unused_parameters(self, named: Mapping[str, Mapping[str, Recipe]]) -> None:
        used = _parameters_of(self._recipes) | set(CHOICES)
        # A fixed value may also serve an exclusion, or a table that is not chosen today.
        mentioned = _parameters_of(named).union(*(rule.parameters for rule in self._exclusions))
        for name, place in self._layout.place.items():
            if name in used or (name in self._layout.fixed and name in mentioned):
                continue
            if name in STANDARD:
                cause = "none of the chosen models and methods uses it."
            else:
                cause = f"no formula of the chosen models uses it.{suggestion(name, STANDARD)}"
            raise InputError(f"{place}: {cause} Use it in a formula, or remove it.")


def _parameters_of(recipes: Mapping[str, Mapping[str, Recipe]]) -> set[str]:
    return {name for kind in recipes.values() for each in kind.values() for name in each.parameters}


def _top_level(tables: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    for key, value in as_table(tables).items():
        if spelled(key, STANDARD) in STANDARD and not isinstance(value, Mapping):
            raise InputError(f"{key} = {shown(value)} belongs in [parameters].")
    tables = with_known_keys(tables, _TABLES)
    result = {}
    for name in _TABLES:
        with at(f"[{name}]"):
            result[name] = as_table(tables.get(name, {}))
    return result


def _inlined(path: object, folder: Path) -> dict[str, Any]:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path: expected a path in quotes, not {shown(path)}.")
    file = folder / os.path.expanduser(path)  # noqa: PTH111 (Path's raises for an unknown user)
    if not os.path.exists(file):  # noqa: PTH110 (Path's raises for a name that is too long)
        file = folder / os.fspath(path).replace("\\", "/")  # as written on Windows
    x, density = read_profile(file)
    return {"type": "samples", "x": x, "density": density}


def _plain(value: Any) -> Any:
    """A copy made of what JSON can hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if is_list(value):
        return [_plain(item) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, str | int | float) else str(value)
