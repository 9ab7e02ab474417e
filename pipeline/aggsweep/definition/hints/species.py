"""The lines to write, for the likely slips in `[species.NAME]` tables."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from aggsweep.definition.entries import as_number
from aggsweep.definition.hints.edits import as_toml, first_of, is_among
from aggsweep.definition.reading.schema import is_list, shown, spelled
from aggsweep.errors import InputError
from aggsweep.runs.kinds import KINDS, NUMBERS

EXAMPLE = (
    "each species is a table with its name, such as:\n"
    '    [species.prey]\n    initial = "step"\n    kernels = { prey = "gaussian" }'
)
_KERNELS = ("kernel", "K", "interaction", "interactions", "potential", "potentials")
_SHARED = (*KINDS, *NUMBERS, "method", "tolerance")


def refuse_all_but_named_tables(species: Any) -> None:
    """As from `[[species]]`, from `species = ["a", "b"]`, or from keys right under `[species]`."""
    if not isinstance(species, Mapping):
        raise InputError(f"species = {shown(species)} is not a table, or is [[species]]; {EXAMPLE}")
    for key, table in species.items():
        if is_list(table) and len(table) and isinstance(table[0], Mapping):
            raise InputError(f"[[species.{key}]]: write single brackets, [species.{key}].")
        if not isinstance(table, Mapping) or is_among(key, ["kernels"]):
            raise InputError(f"[species] {key} = {shown(table)} belongs to no species; {EXAMPLE}")


def refuse_misplaced_keys(
    table: Mapping[str, Any],
    keys: Collection[str],
    name: str,
    names: Sequence[str],
    parameters: Collection[str],
) -> None:
    for key, value in table.items():
        if is_among(key, keys):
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


def refuse_all_but_one_value(name: str, key: str, value: Any) -> None:
    is_model = key in KINDS and not KINDS[key].variables
    if is_model and isinstance(value, Mapping):
        raise InputError(f"{shown(value)} is no name. {_named_table(key, name)}")
    if is_model and is_list(value):
        raise InputError(
            f"{shown(value)} is a list, and a species takes one name. To sweep it, move this line "
            "to [parameters], where it holds for every species that leaves it out."
        )
    if is_list(value) or isinstance(value, Mapping):
        raise InputError(
            f"only parameters are swept. Write {key} = {as_toml(f'{key}_{name}')} here, and in "
            f"[parameters]:\n    {key}_{name} = {as_toml(value)}"
        )
    if key == "diffusion" and as_number(value) is not None:
        raise InputError(f'write diffusion = "linear" and diffusivity = {as_toml(value)}.')
    if is_model and isinstance(value, str) and _is_formula(value):
        raise InputError(f"{shown(value)} is no name. {_named_table(key, name)}")


def refuse_all_but_a_table_of_kernels(name: str, kernels: Any, names: Sequence[str]) -> None:
    if not isinstance(kernels, Mapping):
        raise InputError(f"{shown(kernels)} is no table: {_kernels_line(name, kernels, names)}")


def refuse_all_but_a_kernel_s_name(name: str, source: str, label: Any) -> None:
    if isinstance(label, str) and not _is_formula(label):
        return
    table = f"{source}_on_{name}"
    if is_list(label):
        advice = "A pair has one kernel, whose numbers can be swept through formulas in its table."
    elif isinstance(label, str | Mapping):
        advice = _named_table("kernel", table)
    else:
        advice = f'For a strength, add [kernel.{table}] with type = "gaussian" and that strength.'
    raise InputError(f"{shown(label)} is not the name of a kernel. {advice}")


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


def _is_formula(text: str) -> bool:
    return any(sign in text for sign in "(*^/") or "rho" in text.split()
