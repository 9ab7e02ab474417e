"""One run: all that decides its result, and the identity that follows from it."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from aggsolver import Problem, initial, kernels, mobilities
from aggsolver.expression import Expression
from aggsweep.definition.parts import Form, Part

MODEL = ("kernel", "mobility", "initial", "field")


@dataclass(frozen=True, eq=False)
class RunSpec:
    """The arguments of one `aggsolver.solve`, free of labels and of any place in a grid."""

    kernel: Part
    mobility: Part
    initial: Part
    field: Part
    method: str
    N: int
    tolerance: float
    times: NDArray[np.float64]

    @cached_property
    def id(self) -> str:
        """A hash of all that decides the result."""
        settings = Part(Form(self.method, ("N", "tolerance")), (self.N, self.tolerance))
        parts = (self.kernel, self.mobility, self.initial, self.field, settings)
        return run_id([*(part.digest for part in parts), times_digest(self.times)])

    def problem(self) -> Problem:
        """Build and check the model."""
        return _problem(self.kernel, self.mobility, self.initial, self.field)

    def to_dict(self) -> dict[str, Any]:
        """All of the run, ready for JSON."""
        model = {kind: getattr(self, kind).to_dict() for kind in MODEL}
        settings = {"method": self.method, "N": self.N, "tolerance": self.tolerance}
        return {**model, **settings, "times": self.times.tolist()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        return cls(
            **{kind: Part.from_dict(fields[kind]) for kind in MODEL},
            method=fields["method"],
            N=int(fields["N"]),
            tolerance=float(fields["tolerance"]),
            times=np.array(fields["times"], dtype=float),
        )


def times_digest(times: NDArray[np.float64]) -> bytes:
    return hashlib.sha256(times.astype("<f8").tobytes()).digest()


def run_id(digests: Iterable[bytes]) -> str:
    """Join the digests of a run's four parts, its method and its times."""
    return hashlib.sha256(b"".join(digests)).hexdigest()[:32]


# Neighbouring runs share most of their parts, and building one means checking it.
@lru_cache(maxsize=256)
def _problem(kernel: Part, mobility: Part, density: Part, field: Part) -> Problem:
    return Problem(_kernel(kernel), _mobility(mobility), initial_density(density), _field(field))


@lru_cache(maxsize=256)
def _kernel(part: Part) -> kernels.Kernel:
    if part.form.type == "formula":
        return kernels.Formula(part.form.formula, part.numbers)
    return kernels.BUILT_IN[part.form.type](**part.numbers)


@lru_cache(maxsize=256)
def _mobility(part: Part) -> mobilities.Mobility:
    if part.form.type == "formula":
        return mobilities.Formula(part.form.formula, part.numbers, part.numbers["max_density"])
    return mobilities.BUILT_IN[part.form.type](**part.numbers)


@lru_cache(maxsize=256)
def initial_density(part: Part) -> initial.Density:
    numbers = part.numbers
    match part.form.type:
        case "steps":
            keys = ("left", "right", "height")
            steps = range(1, len(numbers) // 3 + 1)
            return initial.Steps([[numbers[f"step {i} {key}"] for key in keys] for i in steps])
        case "formula":
            support = numbers.pop("support left"), numbers.pop("support right")
            return initial.Formula(part.form.formula, support, numbers)
        case "samples":
            return initial.Samples(part.form.x, part.form.density)
        case built_in:
            return initial.BUILT_IN[built_in]


def _field(part: Part) -> Expression | None:
    if part.form.type == "formula":
        return Expression(part.form.formula, ("t", "x"), part.numbers)
    speed = part.numbers["speed"]
    return Expression("speed", ("t", "x"), {"speed": speed}) if speed else None
