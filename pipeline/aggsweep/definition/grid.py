"""A sweep laid out: its points, and the distinct runs that fill them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from aggsolver import Mixture, ModelError, Problem
from aggsolver.domains import Domain, Line
from aggsolver.methods import METHODS, method_for
from aggsweep.definition.axes import Axis, Column
from aggsweep.definition.choices import Choice
from aggsweep.definition.condition import Condition
from aggsweep.definition.diagnostics import Diagnostics
from aggsweep.definition.output import Output
from aggsweep.definition.reading.schema import at
from aggsweep.definition.variants import Variants
from aggsweep.definition.vocabulary import Vocabulary
from aggsweep.errors import InputError
from aggsweep.runs.identity import run_ids_of, species_digest, times_digest
from aggsweep.runs.integrals import Integral
from aggsweep.runs.kinds import KINDS_WITH_TABLES, METHOD
from aggsweep.runs.parts import Part
from aggsweep.runs.spec import RunSpec, built

Value = float | int | str


@dataclass(frozen=True)
class _Runs(Sequence[RunSpec]):
    """Runs built on demand, since a million of them would take long and fill the memory."""

    variants: Mapping[str, Variants]
    chosen: Mapping[str, NDArray[np.int64]]  # for each slot, the variant in each run
    times: NDArray[np.float64]
    species: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.chosen["scheme"])

    @overload
    def __getitem__(self, index: int) -> RunSpec: ...
    @overload
    def __getitem__(self, index: slice) -> list[RunSpec]: ...
    def __getitem__(self, index: int | slice) -> RunSpec | list[RunSpec]:
        if isinstance(index, slice):
            return [self[run] for run in range(len(self))[index]]
        parts = {key: self.variants[key][int(each[index])] for key, each in self.chosen.items()}
        return RunSpec.from_parts(parts, self.times, self.species)


class Grid:
    """The points of a sweep and their runs. Points with the same identity share one run.

    `coords` maps each coordinate to its dimension and values, and `pointwise` holds the parameters
    that have a value of their own at each point. `run_of_point` holds each point's index into
    `runs`, or -1 if it is excluded; `point_of_run` holds each run's first flat point. `species`
    has the names of the species, which are within every run and so no dimension here.
    """

    def __init__(
        self,
        axes: Mapping[str, Axis],
        pointwise: Mapping[str, ArrayLike],
        fixed: Mapping[str, Value],
        species: tuple[str, ...],
        choices: Mapping[str, Choice],
        exclusions: Sequence[Condition],
        output: Output,
        diagnostics: Diagnostics,
        vocabulary: Vocabulary,
        file: str,
    ) -> None:
        self.dims = tuple(axes)
        self.shape = tuple(len(axis[dim].values) for dim, axis in axes.items())
        self.pointwise = {name: np.reshape(each, self.shape) for name, each in pointwise.items()}
        self.coords = {
            name: (dim, column.values)
            for dim in axes
            for name, column in axes[dim].items()
            if name not in pointwise
        }
        self.fixed = dict(fixed)
        log_spaced = {name for axis in axes.values() for name in axis if axis[name].log_spaced}
        self.log_spaced = frozenset(log_spaced | ({"time"} if output.log_times else set()))
        self.times = output.times
        self.x_edges = output.x_edges
        self.vocabulary = vocabulary
        self.diagnostics = diagnostics
        self.species, self.choices = species, choices
        self._axes, self._file = axes, file
        self._rest = fixed, species, choices, exclusions, output, diagnostics, vocabulary, file

        unswept = vocabulary.defaults | self.fixed
        self._values = {name: _array(value) for name, value in unswept.items()} | self.pointwise
        for name, (dim, values) in self.coords.items():
            self._values[name] = values.reshape([-1 if other == dim else 1 for other in self.dims])
        variants = {key: Variants(choice, self._values) for key, choice in choices.items()}
        with at("[exclude] where"):
            points = self._included_points(exclusions)
        self.run_of_point, self.point_of_run = self._distinct(points, variants.values())
        chosen = {key: self._at(variants[key].of_point, self.point_of_run) for key in variants}
        self._model_slots = [key for key in variants if key != METHOD.name]
        self.runs = _Runs(variants, chosen, self.times, species)

    def with_values(self, pointwise: Mapping[str, ArrayLike]) -> "Grid":
        """The same points, with other values of some parameters."""
        return Grid(self._axes, pointwise, *self._rest) if pointwise else self

    def at_points(self, points: Sequence[int], pointwise: Mapping[str, ArrayLike]) -> "Grid":
        """Some flat points in a row, with other values of some parameters."""
        chosen, dim = np.array(points, dtype=np.int64), "_row"  # which no parameter can be called
        swept = {name: self._at(self._values[name], chosen) for name in self.swept}
        return Grid({dim: {dim: Column(chosen)}}, {**swept, **pointwise}, *self._rest)

    @property
    def swept(self) -> list[str]:
        return [*self.coords, *self.pointwise]

    @cached_property
    def run_ids(self) -> list[str]:
        """The id of every run, found without building them."""
        columns = [
            map(self.runs.variants[key].digests.__getitem__, self.runs.chosen[key].tolist())
            for key in self.runs.variants
        ]
        species, times = repeat(species_digest(self.species)), repeat(times_digest(self.times))
        return run_ids_of(zip(species, *columns, times, strict=False))

    @cached_property
    def run_of_id(self) -> dict[str, int]:
        return {run_id: run for run, run_id in enumerate(self.run_ids)}

    def spec(self, run_id: str) -> RunSpec:
        return self.runs[self.run_of_id[run_id]]

    def without(self, parameter: str, spec: RunSpec) -> RunSpec:
        """Any run, with 1 for each number that depends on a parameter in this sweep."""
        parts = spec.parts
        for key in parts.keys() & self.choices.keys():
            part, recipes = parts[key], self.choices[key].recipes.values()
            free = {name for recipe in recipes for name in recipe.depending_on(parameter, part)}
            numbers = part.numbers | dict.fromkeys(free, 1.0)
            parts[key] = Part(part.form, tuple(numbers.values()))
        return RunSpec.from_parts(parts, spec.times, spec.species)

    @property
    def densities(self) -> int:
        """How many a run has: one for each species."""
        return max(len(self.species), 1)

    @property
    def pairs(self) -> int:
        """How often one species acts on another, through a kernel or through its mobility."""
        return sum(len(choice.others(self.species)) for choice in self.choices.values())

    @property
    def effort(self) -> int:
        """The work of a step, against one density's: each pair adds as much as a species."""
        return self.densities + self.pairs

    def estimated_seconds(self, runs: Sequence[int]) -> NDArray[np.float64]:
        """Roughly how long one core takes for each of `runs`, whatever their models."""

        def seconds(method: str, N: int, tolerance: float) -> float:
            final_time = float(self.times[-1])
            return METHODS[method].estimated_seconds(N, final_time, tolerance, len(self.times))

        return self.effort * self._for_each(runs, seconds)

    def numbers_kept(self, runs: Sequence[int]) -> NDArray[np.float64]:
        """How many numbers describe the cells of each of `runs`, over all the output times."""

        def numbers(method: str, N: int, _: float) -> float:
            return METHODS[method].cells_type.numbers_needed(N) * len(self.times)

        return self.densities * self._for_each(runs, numbers)

    def cell_counts(self, runs: Sequence[int]) -> NDArray[np.float64]:
        """The N of each of `runs`, which every species has."""
        return self._for_each(runs, lambda _, N, __: N)

    def _for_each(
        self, runs: Sequence[int], function: Callable[[str, int, float], float]
    ) -> NDArray[np.float64]:
        """Call a function of the scheme, N and the tolerance once for each distinct three."""
        chosen = self.runs.chosen[METHOD.name][np.array(runs, dtype=np.int64)]
        variants, of_run = np.unique(chosen, return_inverse=True)
        parts = map(self.runs.variants[METHOD.name].__getitem__, variants.tolist())
        values = [function(p.form.type, int(p.numbers["N"]), p.numbers["tolerance"]) for p in parts]
        return np.array(values, dtype=float)[of_run]

    def supports(self, runs: Sequence[int]) -> list[tuple[float, float]]:
        """The distinct supports of the initial densities of `runs`."""
        return [each.support for each in self._built("initial", np.array(runs, dtype=np.int64))]

    def domains(self) -> list[Domain]:
        """The distinct domains of all the runs."""
        return self._built("domain", slice(None)) if "domain" in self.choices else [Line()]

    def _built(self, kind: str, runs: NDArray[np.int64] | slice) -> list[Any]:
        parts = (
            self.runs.variants[key][variant]
            for key, choice in self.choices.items()
            if choice.slot.kind.name == kind
            for variant in np.unique(self.runs.chosen[key][runs]).tolist()
        )
        with at(self._file):
            return [built(kind, part) for part in parts]

    def parameters(self, point: int) -> dict[str, Value]:
        """The parameters of a flat point: the swept ones, then the fixed."""
        position = dict(zip(self.dims, np.unravel_index(point, self.shape), strict=True))
        swept = {name: values.item(position[dim]) for name, (dim, values) in self.coords.items()}
        own = {name: values.item(point) for name, values in self.pointwise.items()}
        return swept | own | self.fixed

    def integrals(self, point: int) -> dict[str, Integral]:
        """What each of the sweep's own diagnostics is at a flat point."""
        return self.diagnostics.at(self.parameters(point)) if self.diagnostics.formulas else {}

    def distinct_models(self, runs: Iterable[int] | None = None) -> NDArray[np.int64]:
        """One run for each distinct pair of model and method among `runs` (by default all)."""
        among = np.arange(len(self.runs)) if runs is None else np.fromiter(runs, dtype=np.int64)
        method = _codes(self._standard("scheme"))
        columns = [self.runs.chosen[key][among] for key in self._model_slots]
        first, _ = _distinct_rows([*columns, self._at(method, self.point_of_run[among])])
        return among[first]

    def check(self, runs: Iterable[int] | None = None) -> None:
        """Raise `InputError` unless the model of each of `runs` is sound and suits its method."""
        for run in self.distinct_models(runs).tolist():
            spec, problem = self.runs[run], None
            try:
                method_for(problem := spec.problem(), spec.method)
            except ModelError as error:
                remedy = self._other_scheme(run, problem) if problem else ""
                message = f"{self._place(run)}: {error}{remedy}"
                raise InputError(f"{self._file}: {message}" if self._file else message) from None

    def _other_scheme(self, run: int, problem: Problem | Mixture) -> str:
        """The line that mends a run whose scheme cannot solve its problem."""
        able = [name for name, method in METHODS.items() if method.can_solve(problem)]
        if not able:
            return ""
        scheme = self.vocabulary.name_of["scheme"]
        if scheme not in self.coords:
            best = "integrated" if "integrated" in able else able[0]
            return f'\nWrite in [parameters]:\n    {scheme} = "{best}"'
        spec, point = self.runs[run], self.parameters(self.point_of_run[run])
        abilities = METHODS[spec.method].abilities
        for kind in ("domain", "diffusion", "mobility"):
            parts = (getattr(each, kind) for each in problem.species if kind in self.coords)
            demands = [demand for part in parts if part for demand in part.demands()]
            if any(demand.ability not in abilities for demand in demands):
                where = f'{scheme} == "{spec.method}" and {kind} == "{point[kind]}"'
                return f"\nOr leave such points out, in [exclude]:\n    where = '{where}'"
        return ""

    def _place(self, run: int) -> str:
        parameters = self.parameters(self.point_of_run[run])
        models = (kind.name for kind in KINDS_WITH_TABLES if kind.name in self.choices)
        named = {*self.swept, *models}
        values = ", ".join(f"{k} = {v!r}" for k, v in parameters.items() if k in named)
        return f"with {values}"

    def _standard(self, name: str) -> NDArray[Any]:
        return self._values[self.vocabulary.name_of[name]]

    def _at(self, values: NDArray[Any], points: NDArray[np.int64]) -> NDArray[Any]:
        if values.size == 1:  # most slots have one part, and need no memory for each point
            return np.broadcast_to(values.reshape(1), points.shape)
        return np.broadcast_to(values, self.shape).reshape(-1)[points]

    def _included_points(self, exclusions: Iterable[Condition]) -> NDArray[np.int64]:
        excluded = np.zeros(self.shape, dtype=bool)
        for exclusion in exclusions:
            excluded |= exclusion.holds(self._values)
        if excluded.all():
            raise InputError(
                "it excludes every point. Write the condition for leaving a point out."
            )
        return np.flatnonzero(~excluded)

    def _distinct(
        self, points: NDArray[np.int64], variants: Iterable[Variants]
    ) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        first, run = _distinct_rows([self._at(each.of_point, points) for each in variants])
        run_of_point = np.full(self.shape, -1, dtype=np.int64)
        run_of_point.reshape(-1)[points] = run
        return run_of_point, points[first]

    def refuse_non_finite_numbers(self) -> None:
        for key in self._model_slots:
            variants, chosen = self.runs.variants[key], self.runs.chosen[key]
            if not (finite := variants.finite[chosen]).all():
                run, slot = int(np.argmin(finite)), self.choices[key].slot
                numbers = variants[int(chosen[run])].numbers
                name = next(name for name in numbers if not np.isfinite(numbers[name]))
                raise InputError(
                    f"{self._place(run)}: in {slot.place}, {name} is {numbers[name]}. "
                    "Change its formula, or leave such points out with [exclude]."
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
