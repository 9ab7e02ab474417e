"""The distinct parts in one slot, such as the kernels, among the points of a grid.

They are found without a loop over the dimensions that they do not depend on.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsweep.definition.choices import Choice
from aggsweep.definition.condition import evaluate
from aggsweep.definition.limits import MAX_NUMBERS
from aggsweep.definition.recipes import Amount, Recipe
from aggsweep.errors import InputError
from aggsweep.runs.identity import part_digests
from aggsweep.runs.parts import Form, Part


class Variants:
    """`of_point` broadcasts to the grid, and holds the index of each point's part."""

    def __init__(self, choice: Choice, values: Mapping[str, NDArray[Any]]) -> None:
        slot, parameter, recipes = choice
        shape = np.broadcast_shapes(*(values[name].shape for name in choice.parameters))
        self.of_point = np.zeros(shape, dtype=np.int64)
        self._blocks: list[tuple[Form, NDArray[np.float64]]] = []
        self._built: dict[int, Part] = {}
        digests: list[bytes] = []
        for label, recipe in recipes.items():
            chosen = values[parameter] == label if parameter and len(recipes) > 1 else np.True_
            chosen = np.broadcast_to(chosen, shape)
            rows, row_of_point = _rows(recipe, values)
            self.of_point[chosen] = len(digests) + np.broadcast_to(row_of_point, shape)[chosen]
            self._blocks.append((recipe.form, rows))
            digests += part_digests(slot, recipe.form, rows)
        first: dict[bytes, int] = {}
        same_as = np.array([first.setdefault(digest, i) for i, digest in enumerate(digests)])
        self.of_point = np.asarray(same_as[self.of_point])
        self.digests = digests
        self.finite = np.concatenate([np.isfinite(rows).all(axis=1) for _, rows in self._blocks])
        self._starts = np.cumsum([0, *(len(rows) for _, rows in self._blocks)])

    def __getitem__(self, variant: int) -> Part:
        if variant not in self._built:
            block = int(np.searchsorted(self._starts, variant, side="right")) - 1
            form, rows = self._blocks[block]
            self._built[variant] = Part(form, tuple(rows[variant - self._starts[block]].tolist()))
        return self._built[variant]


def _rows(
    recipe: Recipe, values: Mapping[str, NDArray[Any]]
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """A row of the recipe's numbers for each combination of parameters, and each point's row."""
    shape = np.broadcast_shapes(*(values[name].shape for name in recipe.parameters))
    count = math.prod(shape)
    if count * len(recipe.amounts) > MAX_NUMBERS:
        raise InputError(
            f"{count:,} variants of a table with {len(recipe.amounts):,} numbers are more than "
            f"the limit of {MAX_NUMBERS:,} numbers. Split the sweep."
        )
    rows = np.empty((*shape, len(recipe.amounts)))
    values = {**values, **{name: _value(each, values) for name, each in recipe.own.items()}}
    for index, amount in enumerate(recipe.amounts):
        rows[..., index] = _value(amount, values)
    return rows.reshape(count, len(recipe.amounts)), np.arange(count).reshape(shape)


def _value(amount: Amount, values: Mapping[str, NDArray[Any]]) -> NDArray[np.float64]:
    return evaluate(amount, values) if isinstance(amount, str) else np.array(amount)
