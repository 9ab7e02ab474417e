"""A sweep laid out: its cells, and the distinct runs that fill them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from aggsolver import ModelError, methods
from aggsweep.definition.axes import Axis
from aggsweep.definition.exclusion import Exclusion
from aggsweep.definition.names import CHOICES, DEFAULTS
from aggsweep.definition.output import Output
from aggsweep.definition.recipes import Recipe
from aggsweep.definition.schema import at
from aggsweep.definition.spec import MODEL, RunSpec, initial_density, run_id, times_digest
from aggsweep.definition.variants import Variants
from aggsweep.errors import InputError

Value = float | int | str


@dataclass(frozen=True)
class _Runs(Sequence[RunSpec]):
    """Runs built on demand, since a million of them would take long and fill the memory."""

    variants: Mapping[str, Variants]
    chosen: Mapping[str, NDArray[np.int64]]  # for each kind of part, the variant in each run
    times: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.chosen["method"])

    @overload
    def __getitem__(self, index: int) -> RunSpec: ...
    @overload
    def __getitem__(self, index: slice) -> list[RunSpec]: ...
    def __getitem__(self, index: int | slice) -> RunSpec | list[RunSpec]:
        if isinstance(index, slice):
            return [self[run] for run in range(len(self))[index]]
        parts = {kind: self.variants[kind][int(self.chosen[kind][index])] for kind in CHOICES}
        settings = parts.pop("method")
        N, tolerance = settings.values
        return RunSpec(
            **parts, method=settings.form.type, N=int(N), tolerance=tolerance, times=self.times
        )


class Grid:
    """The cells of a sweep and their runs. Cells with the same identity share one run.

    `coords` maps each coordinate to its dimension and values. `run_of_cell` holds each cell's
    index into `runs`, or -1 if it is excluded; `cell_of_run` holds each run's first flat cell.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        fixed: Mapping[str, Value],
        recipes: Mapping[str, Mapping[str, Recipe]],
        exclusions: Iterable[Exclusion],
        output: Output,
        source: str,
    ) -> None:
        self.dims = tuple(axes)
        self.shape = tuple(len(axis[dim].values) for dim, axis in axes.items())
        self.coords = {
            name: (dim, column.values) for dim in axes for name, column in axes[dim].items()
        }
        self.fixed = dict(fixed)
        log_spaced = {name for axis in axes.values() for name in axis if axis[name].log_spaced}
        self.log_spaced = frozenset(log_spaced | ({"time"} if output.log_times else set()))
        self.times = output.times
        self.x_edges = output.x_edges
        self._source = source

        self._values = {name: _array(value) for name, value in {**DEFAULTS, **fixed}.items()}
        for name, (dim, values) in self.coords.items():
            self._values[name] = values.reshape([-1 if other == dim else 1 for other in self.dims])
        variants = {kind: Variants(kind, recipes[kind], self._values) for kind in CHOICES}
        with at("[exclude] where"):
            cells = self._included_cells(exclusions)
        self.run_of_cell, self.cell_of_run = self._distinct(cells, variants.values())
        chosen = {kind: self._at(variants[kind].of_cell, self.cell_of_run) for kind in CHOICES}
        self.runs = _Runs(variants, chosen, self.times)
        self._refuse_non_finite_numbers()

    @cached_property
    def run_ids(self) -> list[str]:
        """The `id` of every run, found without building them."""
        columns = [
            map(self.runs.variants[kind].digests.__getitem__, self.runs.chosen[kind].tolist())
            for kind in (*MODEL, "method")
        ]
        return list(map(run_id, zip(*columns, repeat(times_digest(self.times)), strict=False)))

    @cached_property
    def support(self) -> tuple[float, float]:
        """The smallest interval that holds the initial density of every run."""
        variants = np.unique(self.runs.chosen["initial"]).tolist()
        with at(self._source):
            ends = [initial_density(self.runs.variants["initial"][v]).support for v in variants]
        return min(left for left, _ in ends), max(right for _, right in ends)

    def run_values(self, name: str) -> NDArray[Any]:
        """One parameter's value in every run."""
        return self._at(self._values[name], self.cell_of_run)

    def parameters(self, cell: int) -> dict[str, Value]:
        """The parameters of a flat cell: the swept ones, then the fixed."""
        position = dict(zip(self.dims, np.unravel_index(cell, self.shape), strict=True))
        swept = {name: values.item(position[dim]) for name, (dim, values) in self.coords.items()}
        return swept | self.fixed

    def distinct_models(self, runs: Iterable[int] | None = None) -> NDArray[np.int64]:
        """One run for each distinct pair of model and method among `runs` (by default all)."""
        among = np.arange(len(self.runs)) if runs is None else np.fromiter(runs, dtype=np.int64)
        method = _codes(self._values["method"])
        columns = [self.runs.chosen[kind][among] for kind in MODEL]
        first, _ = _distinct_rows([*columns, self._at(method, self.cell_of_run[among])])
        return among[first]

    def check(self, runs: Iterable[int] | None = None) -> None:
        """Raise `InputError` unless the model of each of `runs` is sound and suits its method."""
        for run in self.distinct_models(runs).tolist():
            spec = self.runs[run]
            try:
                methods.check(spec.problem(), spec.method)
            except ModelError as error:
                message = f"{self._place(run)}: {error}"
                raise InputError(
                    f"{self._source}: {message}" if self._source else message
                ) from None

    def _place(self, run: int) -> str:
        parameters = self.parameters(self.cell_of_run[run])
        named = {*self.coords, "kernel", "mobility", "initial"}
        return "with " + ", ".join(f"{k} = {v!r}" for k, v in parameters.items() if k in named)

    def _at(self, values: NDArray[Any], cells: NDArray[np.int64]) -> NDArray[Any]:
        return np.broadcast_to(values, self.shape).reshape(-1)[cells]

    def _included_cells(self, exclusions: Iterable[Exclusion]) -> NDArray[np.int64]:
        excluded = np.zeros(self.shape, dtype=bool)
        for exclusion in exclusions:
            excluded |= exclusion.holds(self._values)
        if excluded.all():
            raise InputError("it excludes every cell. Write the condition for leaving a cell out.")
        return np.flatnonzero(~excluded)

    def _distinct(
        self, cells: NDArray[np.int64], variants: Iterable[Variants]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        first, run = _distinct_rows([self._at(each.of_cell, cells) for each in variants])
        run_of_cell = np.full(self.shape, -1, dtype=np.int64)
        run_of_cell.reshape(-1)[cells] = run
        return run_of_cell, cells[first]

    def _refuse_non_finite_numbers(self) -> None:
        for kind in MODEL:
            finite = self.runs.variants[kind].finite[self.runs.chosen[kind]]
            if not finite.all():
                run = int(np.argmin(finite))
                numbers = getattr(self.runs[run], kind).numbers
                name = next(name for name in numbers if not np.isfinite(numbers[name]))
                raise InputError(
                    f"{self._place(run)}: in the {kind}, {name} is {numbers[name]}. "
                    "Change its formula, or leave such cells out with [exclude]."
                )


def _array(value: Value) -> NDArray[Any]:
    return np.array(value, dtype=object if isinstance(value, str) else None)


def _codes(labels: NDArray[Any]) -> NDArray[np.int64]:
    return np.unique(labels.astype(str), return_inverse=True)[1].reshape(labels.shape)


def _distinct_rows(
    columns: Sequence[NDArray[np.int64]],
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Where each distinct row first occurs, in that order, and which of them each row is."""
    key = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        radix = int(column.max(initial=0)) + 1
        if int(key.max(initial=0)) * radix >= 2**62:
            key = np.unique(key, return_inverse=True)[1]
        key = key * radix + column
    _, first, inverse = np.unique(key, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]
