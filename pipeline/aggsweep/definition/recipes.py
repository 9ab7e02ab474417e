"""Named tables and built-in names, read as recipes that turn parameters into parts of a run."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Self
from unicodedata import normalize

from aggsolver.formulas import Expression
from aggsolver.methods import METHODS
from aggsweep.definition.hints.domain import type_meant
from aggsweep.definition.limits import MAX_TABLE_STEPS
from aggsweep.definition.names import respell
from aggsweep.definition.ranges import items_of
from aggsweep.definition.reading.schema import (
    as_table,
    at,
    is_list,
    number,
    one_of,
    shown,
    spelled,
    with_known_keys,
)
from aggsweep.errors import InputError
from aggsweep.runs.keys import FormulaKey, Key, ListKey, NumberKey, RowKey, RowsKey
from aggsweep.runs.kinds import COUPLED, METHOD, Kind
from aggsweep.runs.parts import Form, Part

Amount = float | str
"""A number, or a formula in the parameters that gives one."""


@dataclass(frozen=True)
class Recipe:
    """A form, and an amount for each of its names.

    Where the amounts name one of a species' `own` numbers, that takes the parameter's place.
    """

    form: Form
    amounts: tuple[Amount, ...]
    own: Mapping[str, Amount] = dataclasses.field(default_factory=dict)

    def given(self, own: Mapping[str, Amount]) -> Self:
        """The recipe for a species with these numbers. It keeps only those that it uses."""
        return dataclasses.replace(self, own={k: own[k] for k in own if k in self.parameters})

    @property
    def parameters(self) -> set[str]:
        """The parameters that the part depends on."""
        return {name for amount in set(self.amounts) for name in self._behind(amount)}

    def _behind(self, amount: Amount) -> set[str]:
        names = names_in(amount)
        return set(names - self.own.keys()).union(*(names_in(self.own.get(k, 0)) for k in names))

    def depending_on(self, parameter: str, part: Part) -> list[str]:
        """Which of a part's numbers depend on a parameter, if this recipe could have made it."""
        if (part.form.type, part.form.names) != (self.form.type, self.form.names):
            return []
        amounts = zip(self.form.names, self.amounts, strict=True)
        return [name for name, amount in amounts if parameter in self._behind(amount)]


def names_in(amount: Amount) -> frozenset[str]:
    return Expression.names(amount) if isinstance(amount, str) else frozenset()


def _recipe(type_: str, amounts: Mapping[str, Amount], **content: Any) -> Recipe:
    names = tuple(sorted(amounts))
    return Recipe(Form(type_, names, **content), tuple(amounts[name] for name in names))


def spelled_table(kind: Kind, table: object) -> dict[str, Any]:
    """Check a named table's type and keys, and return it with their usual spelling."""
    table = as_table(table)
    types = [*kind.table_types, *kind.built_in]
    given = [value for key, value in table.items() if key.strip().lower() == "type"]
    if not given:
        raise InputError(f"type is missing. Add one of: {', '.join(types)}")
    if (meant := type_meant(given[0])) in types and spelled(given[0], types) not in types:
        raise InputError(f'unknown type {given[0]!r}. Write type = "{meant}".')
    type_ = one_of("type", given[0], types)
    keys = _keys(kind, type_)
    table = with_known_keys(table, ["type", *keys]) | {"type": type_}
    for name, key in keys.items():
        if name not in table and not isinstance(key, NumberKey):
            raise InputError(f"{name} is missing. A table of type {type_!r} needs it.")
    return table


def _keys(kind: Kind, type_: str) -> Mapping[str, Key]:
    """The keys of a built-in model are the fields of its class."""
    if type_ in kind.table_types:
        return kind.table_types[type_]
    model = kind.built_in[type_]
    fields: Any = dataclasses.fields(model) if dataclasses.is_dataclass(model) else ()
    return {field.name: NumberKey(field.default) for field in fields if field.init}


def table_recipe(
    kind: Kind, table: Mapping[str, Any], parameters: Collection[str], species: tuple[str, ...] = ()
) -> Recipe:
    """Read a table from `spelled_table`, whose formulas may use the numeric `parameters`."""
    amounts: dict[str, Amount] = {}
    content: dict[str, Any] = {}
    for name, key in _keys(kind, table["type"]).items():
        match key:
            case FormulaKey(variables, if_constant, takes_species):
                variables += species if takes_species else ()
                with at(name):
                    content["formula"] = checked_formula(table[name], variables, parameters)
                    if if_constant and _is_nonzero_constant(content["formula"], variables):
                        raise InputError(if_constant.format(content["formula"]))
                amounts = _parameters_in(content["formula"], variables) | amounts
            case NumberKey(default):
                with at(name):
                    value = table.get(name, name if name in parameters else default)
                    amounts[name] = amount_of(value, parameters)
            case RowKey(names):
                amounts |= _row(name, table[name], names, parameters)
            case RowsKey(row_name, names):
                for index, row in enumerate(_rows(name, table[name]), start=1):
                    amounts |= _row(f"{row_name} {index}", row, names, parameters)
            case ListKey():
                with at(name):
                    content[name] = tuple(map(number, items_of(table[name])))
    if "formula" in content and Expression.names(content["formula"]) & set(species):
        return _coupled_recipe(content["formula"], amounts, table)
    return _recipe(table["type"], amounts, **content)


def _coupled_recipe(
    formula: str, amounts: Mapping[str, Amount], table: Mapping[str, Any]
) -> Recipe:
    """Such a formula alone says where it vanishes, so it has only the numbers that it names."""
    named, formula = Expression.names(formula), normalize("NFC", formula)  # as the names are
    for key in sorted(amounts.keys() & table.keys() - named):
        raise InputError(
            f"{key} = {shown(table[key])} has no effect, since a formula that names species "
            f"vanishes where it says. Use {key} in the formula, or remove it."
        )
    return _recipe(COUPLED, {k: amounts[k] for k in amounts.keys() & named}, formula=formula)


def without_densities(kind: Kind, table: Mapping[str, Any]) -> dict[str, Any]:
    """The entries of a table from `spelled_table` whose formulas cannot name species."""
    keys = _keys(kind, table["type"]).items()
    barred = (k for k, key in keys if not (isinstance(key, FormulaKey) and key.takes_species))
    return {key: table[key] for key in barred if key in table}


def _is_nonzero_constant(formula: str, variables: tuple[str, ...]) -> bool:
    names = Expression.names(formula)
    return names.isdisjoint(variables) and bool(names or Expression(formula, ())())


def _rows(name: str, value: object) -> list[Any]:
    with at(name):
        rows = items_of(value)
        if len(rows) > MAX_TABLE_STEPS:
            raise InputError(
                f"{len(rows):,} {name} are more than the limit of {MAX_TABLE_STEPS:,}."
            )
    return rows if is_list(rows[0]) else [rows]


def _row(
    name: str, row: Any, keys: tuple[str, ...], parameters: Collection[str]
) -> dict[str, Amount]:
    with at(name):
        if not is_list(row) or len(row) != len(keys):
            raise InputError(f"expected [{', '.join(keys)}], not {shown(row)}.")
        amounts = [amount_of(item, parameters) for item in row]
    return {f"{name} {key}": amount for key, amount in zip(keys, amounts, strict=True)}


def formula_recipe(kind: Kind, label: str, parameters: Collection[str]) -> Recipe:
    """Read a label that is itself a formula. If it is constant, it is known by its value alone."""
    formula = checked_formula("0" if label == "none" else label, kind.variables, parameters)
    if Expression.names(formula) & set(kind.variables):
        return _recipe("formula", _parameters_in(formula, kind.variables), formula=formula)
    return constant_recipe(amount_of(formula, parameters))


def constant_recipe(amount: Amount) -> Recipe:
    return _recipe("constant", {"speed": amount})


def method_recipe(method: str, rtol_name: str) -> Recipe:
    """A method's runs that differ only in a tolerance that it ignores are one run."""
    tolerance = rtol_name if METHODS[method].uses_tolerance else METHOD.defaults["rtol"]
    return _recipe(method, {"N": "N", "tolerance": tolerance})


def _parameters_in(formula: str, variables: tuple[str, ...]) -> dict[str, Amount]:
    return {name: name for name in Expression.names(formula) if name not in variables}


def amount_of(value: object, parameters: Collection[str]) -> Amount:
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
