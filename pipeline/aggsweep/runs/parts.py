"""The parts of a run, such as its kernel, as plain and hashable data."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self


@dataclass(frozen=True)
class Form:
    """A part without its numbers. All the points of a sweep that use one label share it."""

    type: str
    names: tuple[str, ...] = ()
    formula: str = ""
    x: tuple[float, ...] = field(default=(), hash=False)  # a long profile would be slow to hash
    density: tuple[float, ...] = field(default=(), hash=False)


@dataclass(frozen=True)
class Part:
    """A form with a number for each of its names."""

    form: Form
    values: tuple[float, ...] = ()

    @property
    def numbers(self) -> dict[str, float]:
        return dict(zip(self.form.names, self.values, strict=True))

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
