"""Named tables and built-in names, read as recipes that turn parameters into parts of a run."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from aggsolver import initial, kernels, mobilities
from aggsolver.expression import Expression
from aggsolver.methods import METHODS
from aggsweep.definition.limits import MAX_TABLE_STEPS
from aggsweep.definition.names import DEFAULTS, respell
from aggsweep.definition.parts import Form
from aggsweep.definition.ranges import items_of
from aggsweep.definition.schema import as_table, at, is_list, number, one_of, shown, with_known_keys
from aggsweep.errors import InputError

BUILT_IN: dict[str, Mapping[str, Any]] = {
    "kernel": kernels.BUILT_IN,
    "mobility": mobilities.BUILT_IN,
    "initial": initial.BUILT_IN,
}
_KEYS = {
    "kernel": {"formula": ["K"]},
    "mobility": {"formula": ["v", "max_density"]},
    "initial": {
        "steps": ["steps"],
        "formula": ["density", "support"],
        "file": ["path"],
        "samples": ["x", "density"],
    },
}

Source = float | str
"""Where a number comes from: itself, or a formula in the parameters."""


@dataclass(frozen=True)
class Recipe:
    """A form, and the source of each of its numbers."""

    form: Form
    sources: tuple[Source, ...]

    @property
    def parameters(self) -> set[str]:
        """The parameters that the part depends on."""
        formulas = {source for source in self.sources if isinstance(source, str)}
        return {name for formula in formulas for name in Expression.names(formula)}


def _recipe(type_: str, sources: Mapping[str, Source], formula: str = "") -> Recipe:
    names = tuple(sorted(sources))
    return Recipe(Form(type_, names, formula), tuple(sources[name] for name in names))


def spelled_table(kind: str, table: object) -> dict[str, Any]:
    """Check a named table's type and keys, and return it with their usual spelling."""
    table = as_table(table)
    types = [*_KEYS[kind], *BUILT_IN[kind]]
    given = [value for key, value in table.items() if key.strip().lower() == "type"]
    if not given:
        raise InputError(f"type is missing. Add one of: {', '.join(types)}")
    type_ = one_of("type", given[0], types)
    keys = _KEYS[kind].get(type_) or _fields(kind, type_)
    table = with_known_keys(table, ["type", *keys]) | {"type": type_}
    if missing := [key for key in _KEYS[kind].get(type_, ()) if key not in {*table, *DEFAULTS}]:
        raise InputError(f"{missing[0]} is missing. A table of type {type_!r} needs it.")
    return table


def _fields(kind: str, built_in: str) -> dict[str, Any]:
    """The fields of a built-in kernel or mobility, with their defaults."""
    fields = () if kind == "initial" else dataclasses.fields(BUILT_IN[kind][built_in])
    return {field.name: field.default for field in fields if field.init}


def model_recipe(kind: str, table: Mapping[str, Any], parameters: Collection[str]) -> Recipe:
    """Read a table from `spelled_table`, whose formulas may use the numeric `parameters`."""

    def source(key: str, default: Source) -> Source:
        with at(key):
            return _source(table.get(key, key if key in parameters else default), parameters)

    match kind, table["type"]:
        case "kernel", "formula":
            with at("K"):
                return _formula_recipe(table["K"], ("x",), parameters, {})
        case "mobility", "formula":
            limit = {"max_density": source("max_density", 1.0)}
            with at("v"):
                return _formula_recipe(table["v"], ("rho",), parameters, limit)
        case "initial", "formula":
            support = _row("support", table["support"], ("left", "right"), parameters)
            with at("density"):
                return _formula_recipe(table["density"], ("x",), parameters, support)
        case "initial", "steps":
            return _steps_recipe(table["steps"], parameters)
        case "initial", "samples":
            return Recipe(Form("samples", (), "", *(_samples(table, key) for key in _XY)), ())
        case _, built_in:
            fields = _fields(kind, built_in)
            return _recipe(built_in, {key: source(key, fields[key]) for key in fields})


_XY = ("x", "density")


def _samples(table: Mapping[str, Any], key: str) -> tuple[float, ...]:
    with at(key):
        return tuple(map(number, items_of(table[key])))


def _steps_recipe(steps: object, parameters: Collection[str]) -> Recipe:
    with at("steps"):
        rows = items_of(steps)
        if len(rows) > MAX_TABLE_STEPS:
            raise InputError(f"{len(rows):,} steps are more than the limit of {MAX_TABLE_STEPS:,}.")
    sources: dict[str, Source] = {}
    for index, row in enumerate(rows if is_list(rows[0]) else [rows], start=1):
        sources |= _row(f"step {index}", row, ("left", "right", "height"), parameters)
    return _recipe("steps", sources)


def _row(
    name: str, row: Any, keys: tuple[str, ...], parameters: Collection[str]
) -> dict[str, Source]:
    with at(name):
        if not is_list(row) or len(row) != len(keys):
            raise InputError(f"expected [{', '.join(keys)}], not {shown(row)}.")
        sources = [_source(item, parameters) for item in row]
    return {f"{name} {key}": source for key, source in zip(keys, sources, strict=True)}


def field_recipe(label: str, parameters: Collection[str]) -> Recipe:
    """Read a field. One that is constant in t and x is known by its speed, and 0 is no field."""
    text = checked_formula("0" if label == "none" else label, ("t", "x"), parameters)
    if Expression.names(text) & {"t", "x"}:
        return _formula_recipe(text, ("t", "x"), parameters, {})
    return _recipe("constant", {"speed": _source(text, parameters)})


FIELD_AS_NUMBER = _recipe("constant", {"speed": "field"})


def method_recipe(method: str) -> Recipe:
    """A method's runs that differ only in a tolerance that it ignores are one run."""
    tolerance = "tolerance" if METHODS[method].uses_tolerance else DEFAULTS["tolerance"]
    return _recipe(method, {"N": "N", "tolerance": tolerance})


def _formula_recipe(
    text: object,
    variables: tuple[str, ...],
    parameters: Collection[str],
    sources: Mapping[str, Source],
) -> Recipe:
    formula = checked_formula(text, variables, parameters)
    used = {name: name for name in Expression.names(formula) if name not in variables}
    return _recipe("formula", {**used, **sources}, formula)


def _source(value: object, parameters: Collection[str]) -> Source:
    if not isinstance(value, str):
        return number(value)
    formula = checked_formula(value, (), parameters)
    return formula if Expression.names(formula) else number(float(Expression(formula, ())()))


def checked_formula(text: object, variables: tuple[str, ...], parameters: Collection[str]) -> str:
    """Return a formula that parses and names nothing unknown."""
    if callable(text):
        raise InputError("a sweep is stored as text, so give a formula in place of the function.")
    known = (*variables, *parameters)
    formula = respell(text.strip(), known) if isinstance(text, str) else repr(number(text))
    Expression(formula, known)
    return formula
