"""What the keys of a model's table can hold. Any number in them may be a formula."""

from dataclasses import dataclass


@dataclass(frozen=True)
class FormulaKey:
    """The formula that defines the model, in `variables` and the sweep's parameters."""

    variables: tuple[str, ...]
    if_constant: str = ""  # the refusal of a formula {} that has none of them, and is not 0
    takes_species: bool = False  # whether it may name species, for their densities


@dataclass(frozen=True)
class NumberKey:
    """One number. If it is left out, it is the parameter of that name, or else `default`."""

    default: float


@dataclass(frozen=True)
class RowKey:
    """A list with one number for each of `names`. A part calls them "KEY NAME"."""

    names: tuple[str, ...]


@dataclass(frozen=True)
class RowsKey:
    """A list of such rows. A part calls their numbers "ROW 1 NAME", "ROW 2 NAME" and so on."""

    row: str
    names: tuple[str, ...]


class ListKey:
    """A list of plain numbers, which goes into the form's attribute of the same name."""


class PathKey:
    """The path of a profile, which is read at once and replaced by its samples."""


Key = FormulaKey | NumberKey | RowKey | RowsKey | ListKey | PathKey
