"""Leave points out of a sweep by a formula."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver.formulas import Expression
from aggsweep.definition.reading.schema import one_of, shown, spelled
from aggsweep.definition.recipes import checked_formula
from aggsweep.errors import InputError

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_LABEL_TEST = re.compile(
    rf"(?<!\w)(\w+)\s*(==|!=|\sin\b|\snot\s+in\b)\s*({_QUOTED}|[\[(](?:\s*{_QUOTED}\s*,?)+\s*[\])])"
)


@dataclass(frozen=True)
class Exclusion:
    """A condition on the parameters. Formulas know only numbers, so each test of a label, such as
    `scheme == "godunov"`, is taken out and stands in the formula as a variable."""

    formula: str
    label_tests: Mapping[str, tuple[str, list[str], bool]]

    @classmethod
    def read(
        cls, text: object, numeric: list[str], labels: Mapping[str, Collection[str]]
    ) -> "Exclusion":
        if not isinstance(text, str):
            raise InputError(f'expected a formula such as "width > 1", not {shown(text)}.')
        tests: dict[str, tuple[str, list[str], bool]] = {}

        def take_out(match: re.Match[str]) -> str:
            name = one_of("parameter with labels", spelled(match[1], labels), labels)
            chosen = [one_of(name, q[1:-1], labels[name]) for q in re.findall(_QUOTED, match[3])]
            variable = f"{name}_test_{len(tests)}"
            tests[variable] = name, chosen, match[2].strip() not in ("==", "in")
            return f"({variable} > 0)"

        formula = _LABEL_TEST.sub(take_out, text)
        if misused := set(re.findall(r"\w+", formula)) & set(labels):
            name = min(misused)
            raise InputError(f'test {name} like this: {name} == "{next(iter(labels[name]))}".')
        return cls(checked_formula(formula, tuple(tests), numeric), tests)

    @property
    def parameters(self) -> set[str]:
        return set(Expression.names(self.formula)) - set(self.label_tests)

    def holds(self, values: Mapping[str, NDArray[Any]]) -> NDArray[np.bool_]:
        """Where the condition holds, for parameters given as arrays that broadcast together."""
        tests = {
            variable: np.isin(values[name], np.array(chosen, dtype=object), invert=negated)
            for variable, (name, chosen, negated) in self.label_tests.items()
        }
        result = evaluate(self.formula, {**values, **tests})
        if not np.isin(result, (0, 1)).all():
            raise InputError('the formula must be true or false, such as "width > 1".')
        return np.asarray(result == 1)


def evaluate(formula: str, values: Mapping[str, NDArray[Any]]) -> NDArray[np.float64]:
    """Evaluate a formula over only the dimensions that it depends on."""
    names = tuple(Expression.names(formula))
    arguments = np.broadcast_arrays(*(values[name].astype(float) for name in names))
    with np.errstate(all="ignore"):
        return np.asarray(Expression(formula, names)(*arguments), dtype=float)
