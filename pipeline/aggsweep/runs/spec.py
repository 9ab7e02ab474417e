"""All that decides one run."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from aggsolver import Problem
from aggsolver.arrays import Floats
from aggsolver.terms import Term
from aggsweep.runs.identity import Identity, part_digests, times_digest, trajectory_of
from aggsweep.runs.kinds import KINDS, METHOD, MODEL_KINDS
from aggsweep.runs.parts import Form, Part


@dataclass(frozen=True, eq=False)
class RunSpec:
    """The arguments of one `aggsolver.solve`, free of labels and of any place in a sweep."""

    model: Mapping[str, Part]  # by kind, in the table's order, without the absent parts
    method: str
    N: int
    tolerance: float
    times: Floats

    @classmethod
    def from_parts(cls, parts: Mapping[str, Part], times: Floats) -> Self:
        """`parts` has the method, and one part of every kind of model but the optional ones."""
        given = (kind for kind in MODEL_KINDS if kind.name in parts)
        model = {k.name: parts[k.name] for k in given if not k.is_left_out(parts[k.name])}
        method, numbers = parts[METHOD.name].form.type, parts[METHOD.name].numbers
        return cls(model, method, int(numbers["N"]), numbers["tolerance"], times)

    @cached_property
    def identity(self) -> Identity:
        method = Part(Form(self.method, ("N", "tolerance")), (self.N, self.tolerance))
        digests = (
            part_digests(KINDS[kind], part.form, [part.values])[0]
            for kind, part in {**self.model, METHOD.name: method}.items()
        )
        return Identity(trajectory_of(digests), times_digest(self.times))

    def problem(self) -> Problem:
        """Build and check the model."""
        return _problem(tuple(self.model.items()))

    def to_dict(self) -> dict[str, Any]:
        """All of the run, ready for JSON."""
        model = {kind: part.to_dict() for kind, part in self.model.items()}
        settings = {"method": self.method, "N": self.N, "tolerance": self.tolerance}
        return {**model, **settings, "times": self.times.tolist()}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        return cls(
            {k.name: Part.from_dict(fields[k.name]) for k in MODEL_KINDS if k.name in fields},
            fields["method"],
            int(fields["N"]),
            float(fields["tolerance"]),
            np.array(fields["times"], dtype=float),
        )


# Neighbouring runs share most of their parts, and building one means checking it.
@lru_cache(maxsize=1024)
def built(kind: str, part: Part) -> Any:
    return KINDS[kind].build(part)


@lru_cache(maxsize=256)
def _problem(model: tuple[tuple[str, Part], ...]) -> Problem:
    models = {kind: built(kind, part) for kind, part in model}
    named = {kind: each for kind, each in models.items() if not isinstance(each, Term)}
    return Problem(**named, terms=tuple(each for each in models.values() if isinstance(each, Term)))
