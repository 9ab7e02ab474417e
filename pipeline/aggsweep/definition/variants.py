"""The distinct kernels (or mobilities, ...) among the cells of a grid, found without a loop over
the dimensions that they do not depend on."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsweep.definition.exclusion import evaluate
from aggsweep.definition.limits import MAX_NUMBERS
from aggsweep.definition.parts import Form, Part
from aggsweep.definition.recipes import Recipe
from aggsweep.errors import InputError


class Variants:
    """The distinct parts of one kind. `of_cell` broadcasts to the grid and holds their numbers."""

    def __init__(
        self, kind: str, recipes: Mapping[str, Recipe], values: Mapping[str, NDArray[Any]]
    ) -> None:
        used = {name for recipe in recipes.values() for name in recipe.parameters}
        shape = np.broadcast_shapes(*(values[name].shape for name in {kind, *used}))
        self.of_cell = np.zeros(shape, dtype=np.int64)
        self._blocks: list[tuple[Form, NDArray[np.float64]]] = []
        self._built: dict[int, Part] = {}
        digests: list[bytes] = []
        for label, recipe in recipes.items():
            chosen = values[kind] == label if len(recipes) > 1 else np.True_
            chosen = np.broadcast_to(chosen, shape)
            rows, row_of_cell = _rows(recipe, values)
            self.of_cell[chosen] = len(digests) + np.broadcast_to(row_of_cell, shape)[chosen]
            self._blocks.append((recipe.form, rows))
            digests += recipe.form.digests(rows)
        first: dict[bytes, int] = {}
        same_as = np.array([first.setdefault(digest, i) for i, digest in enumerate(digests)])
        self.of_cell = np.asarray(same_as[self.of_cell])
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
    """The recipe's numbers, one row for each combination of its parameters, and each cell's row."""
    shape = np.broadcast_shapes(*(values[name].shape for name in recipe.parameters))
    count = math.prod(shape)
    if count * len(recipe.sources) > MAX_NUMBERS:
        raise InputError(
            f"{count:,} variants of a table with {len(recipe.sources):,} numbers are more than "
            f"the limit of {MAX_NUMBERS:,} numbers. Split the sweep."
        )
    rows = np.empty((*shape, len(recipe.sources)))
    for index, source in enumerate(recipe.sources):
        rows[..., index] = evaluate(source, values) if isinstance(source, str) else source
    return rows.reshape(count, len(recipe.sources)), np.arange(count).reshape(shape)
