"""The parts of a run (kernel, mobility, initial density, field) as plain, hashable data."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Form:
    """All of a part but its numbers, which is all that the cells of one label share."""

    type: str
    names: tuple[str, ...] = ()
    formula: str = ""
    x: tuple[float, ...] = ()
    density: tuple[float, ...] = ()

    def __hash__(self) -> int:
        return hash(self._digest)

    @cached_property
    def _digest(self) -> bytes:
        words = re.findall(r"\w+|\S", self.formula.replace("**", "^"))
        header = json.dumps([self.type, self.names, words]).encode()
        return hashlib.sha256(header + _bytes(self.x) + _bytes(self.density)).digest()

    def digests(self, rows: ArrayLike) -> list[bytes]:
        """The identity of the part that each row of numbers makes of this form.

        Stores outlive releases, so what is hashed here must never change.
        """
        data, size, digest = _bytes(rows), 8 * len(self.names), self._digest
        return [
            hashlib.sha256(digest + data[row * size : (row + 1) * size]).digest()
            for row in range(np.shape(rows)[0])
        ]


def _bytes(numbers: ArrayLike) -> bytes:
    return np.asarray(np.add(numbers, 0.0), dtype="<f8").tobytes()  # adding 0 turns -0 into 0


@dataclass(frozen=True)
class Part:
    """A form with a number for each of its names."""

    form: Form
    values: tuple[float, ...] = ()

    @property
    def numbers(self) -> dict[str, float]:
        return dict(zip(self.form.names, self.values, strict=True))

    @cached_property
    def digest(self) -> bytes:
        return self.form.digests([self.values])[0]

    def to_dict(self) -> dict[str, Any]:
        form = self.form
        fields = {
            "type": form.type,
            "formula": form.formula,
            "numbers": self.numbers,
            "x": list(form.x),
            "density": list(form.density),
        }
        return {key: value for key, value in fields.items() if value}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any]) -> Self:
        numbers = dict(sorted(fields.get("numbers", {}).items()))
        samples = tuple(fields.get("x", ())), tuple(fields.get("density", ()))
        form = Form(fields["type"], tuple(numbers), fields.get("formula", ""), *samples)
        return cls(form, tuple(map(float, numbers.values())))
