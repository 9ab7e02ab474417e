"""The lines to write, for the likely slips in `[species.NAME]` tables."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from aggsweep.definition.entries import Entry, as_number
from aggsweep.definition.hints.edits import Draft, as_key, as_toml, first_of, is_among
from aggsweep.definition.reading.schema import is_list, shown, spelled
from aggsweep.errors import InputError
from aggsweep.runs.kinds import KINDS, NUMBERS, SPECIES_KEYS, SPECIES_NUMBERS

_EXAMPLE = (
    "each species is a table with its name, such as:\n"
    '    [species.prey]\n    initial = "step"\n    kernels = { prey = "gaussian" }'
)
_NO_PARAMETER = f"it is no parameter; {_EXAMPLE}"
_KERNELS = ("kernel", "K", "interaction", "interactions", "potential", "potentials")
_SHARED = (*KINDS, *NUMBERS, "method", "tolerance")


def for_entry(entry: Entry, draft: Draft) -> str:
    """For what is said of species outside their tables."""
    if entry.table and entry.is_named("species", "kernels"):
        return _NO_PARAMETER
    if not isinstance(entry.value, Mapping):
        return ""
    keys = {spelled(str(key), SPECIES_KEYS) for key in entry.value}
    if not entry.table and "initial" in keys and keys <= set(SPECIES_KEYS):
        return f"for a species, write [species.{entry.key}]."
    key, value = next(iter(entry.value.items()), ("", None))
    if entry.is_named(*draft.tables["species"]) and key in SPECIES_NUMBERS:
        return f"a species' numbers are in its own table. {_sweeping(entry.key, key, value)}"
    return ""


def refuse_all_but_named_tables(species: Any) -> None:
    """As from `[[species]]`, from `species = ["a", "b"]`, or from keys right under `[species]`."""
    if is_list(species) and len(species) and isinstance(species[0], Mapping):
        raise InputError(f"[[species]]: write no double brackets; {_EXAMPLE}")
    if not isinstance(species, Mapping):
        raise InputError(f"species = {shown(species)}: {_NO_PARAMETER}")
    for key, table in species.items():
        if is_list(table) and len(table) and isinstance(table[0], Mapping):
            raise InputError(f"[[species.{key}]]: write single brackets, [species.{key}].")
        if not isinstance(table, Mapping) or is_among(key, ["kernels"]):
            raise InputError(f"[species] {key} = {shown(table)} belongs to no species; {_EXAMPLE}")


def refuse_misplaced_keys(
    table: Mapping[str, Any],
    name: str,
    names: Sequence[str],
    parameters: Collection[str],
) -> None:
    for key, value in table.items():
        if is_among(key, SPECIES_KEYS):
            continue
        if is_among(key, _KERNELS):
            advice = _kernels_line(name, value, names)
        elif is_among(key, names):
            advice = _kernels_line(name, {spelled(key, names): value}, names)
        elif is_among(key, _SHARED):
            advice = "all the species share it. Move it to [parameters]."
        elif is_among(key, ["mass"]):
            advice = "the mass is that of the initial density. Scale it in its [initial] table."
        elif is_among(key, ["name"]):
            advice = "a species has the name of its table. Remove this line."
        elif key == "D":
            advice = f'write diffusion = "linear" and diffusivity = {as_toml(value)}.'
        elif key in parameters:
            advice = f"only standard numbers can differ between species. {_own_name(key, name)}"
        else:
            continue
        raise InputError(f"{key} = {shown(value)}: {advice}")


def refuse_all_but_one_value(name: str, key: str, value: Any, labels: Collection[str]) -> None:
    """`labels` are those to choose from, if the key takes a model's name."""
    if labels and is_list(value):
        raise InputError(
            f"{shown(value)} is a list, and a species takes one name. To sweep it, move this line "
            "to [parameters], where it holds for every species that leaves it out."
        )
    if key == "diffusion" and not is_among(value, labels) and as_number(value) is not None:
        raise InputError(f'write diffusion = "linear" and diffusivity = {as_toml(value)}.')
    if labels and _is_model(value, labels):
        raise InputError(f"{shown(value)} is no name. {_named_table(key, name)}")
    if is_list(value) or isinstance(value, Mapping):
        raise InputError(f"only parameters are swept. {_sweeping(name, key, value)}")


def refuse_all_but_a_table_of_kernels(name: str, kernels: Any, names: Sequence[str]) -> None:
    if not isinstance(kernels, Mapping):
        raise InputError(f"{shown(kernels)} is no table: {_kernels_line(name, kernels, names)}")


def refuse_all_but_one_kernel(name: str, source: str, value: Any, labels: Collection[str]) -> None:
    table = f"{source}_on_{name}"
    if is_list(value):
        advice = "A pair has one kernel, whose numbers can be swept through formulas in its table."
    elif _is_model(value, labels):
        advice = _named_table("kernel", table)
    elif not isinstance(value, str):
        advice = f'For a strength, choose a table [kernel.{table}] with type = "gaussian" and that.'
    else:
        return
    raise InputError(f"{shown(value)} is not the name of a kernel. {advice}")


def _kernels_line(name: str, value: Any, names: Sequence[str]) -> str:
    if is_list(value) and len(value) == len(names):
        value = dict(zip(names, value, strict=True))
    if not isinstance(value, Mapping) or first_of(value, "type") is not None:
        value = {name: value if isinstance(value, str) else "gaussian"}
    return f"say how each species acts on this one, as in:\n    kernels = {as_toml(value)}"


def _named_table(kind: str, name: str) -> str:
    return (
        f"A model of your own is a table with a name, such as [{kind}.{name}]. Give its name here."
    )


def _own_name(key: str, name: str) -> str:
    return f"Add a parameter {key}_{name}, and use it in the tables that this species chooses."


def _sweeping(name: str, key: str, value: Any) -> str:
    parameter = f"{key}_{name}"
    return (
        f"Write {key} = {as_toml(parameter)} in [species.{as_key(name)}], and in [parameters]:\n"
        f"    {as_key(parameter)} = {as_toml(value)}"
    )


def _is_model(value: Any, labels: Collection[str]) -> bool:
    """Whether a table or a formula stands in the place of its name."""
    is_formula = isinstance(value, str) and re.search(r"[(*^/+|]|\brho\b|^[\d. ]*-", value)
    return isinstance(value, Mapping) or (bool(is_formula) and not is_among(value, labels))
