"""A formula that is true or false: which points to leave out, or what a search looks for."""

import ast
import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from aggsolver import ModelError
from aggsolver.formulas import Expression
from aggsolver.formulas.operations import FUNCTIONS, OPERATORS, Operation
from aggsolver.formulas.parsing import parse
from aggsweep.definition.names import normalised
from aggsweep.definition.reading.schema import one_of, shown, spelled
from aggsweep.definition.recipes import checked_formula
from aggsweep.errors import InputError

_QUOTED = r"""(?:"[^"]*"|'[^']*')"""
_LABEL_TEST = re.compile(
    rf"(?<!\w)(\w+)\s*(==|!=|\sin\b|\snot\s+in\b)\s*({_QUOTED}|[\[(](?:\s*{_QUOTED}\s*,?)+\s*[\])])"
)
_PICK = re.compile(r"""(?<![\w.])(?!in\b)(\w+)\s*\[\s*["']?([^\]"']*?)["']?\s*\]""")
_COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_TESTS = [OPERATORS[each] for each in (*_COMPARISONS, ast.And, ast.Or, ast.Not)]


@dataclass(frozen=True)
class Condition:
    """Formulas know only numbers, so each test of a label, such as `scheme == "godunov"`, is taken
    out and stands in the formula as a variable. So does each pick of one species' result, such as
    `clusters[prey]`."""

    formula: str
    label_tests: Mapping[str, tuple[str, list[str], bool]]
    picks: Mapping[str, tuple[str, int]]  # the result, and the index of the species

    @classmethod
    def read(
        cls,
        text: object,
        numeric: list[str],
        labels: Mapping[str, Collection[str]],
        species: Sequence[str] = (),
    ) -> "Condition":
        if not isinstance(text, str):
            raise InputError(f'expected a formula such as "width > 1", not {shown(text)}.')
        tests: dict[str, tuple[str, list[str], bool]] = {}
        picks: dict[str, tuple[str, int]] = {}

        def take_out(match: re.Match[str]) -> str:
            name = one_of("parameter with labels", spelled(match[1], labels), labels)
            chosen = [one_of(name, q[1:-1], labels[name]) for q in re.findall(_QUOTED, match[3])]
            variable = f"{name}_test_{len(tests)}"
            tests[variable] = name, chosen, match[2].strip() not in ("==", "in")
            return f"({variable} > 0)"

        def pick(match: re.Match[str]) -> str:
            name = one_of("result", normalised(match[1]), [*numeric, *labels])
            variable = f"{name}_test_{len(tests) + len(picks)}"
            picks[variable] = name, species.index(one_of("species", normalised(match[2]), species))
            return variable

        formula = _LABEL_TEST.sub(take_out, text)
        formula = _PICK.sub(pick, formula) if species else formula
        if misused := set(re.findall(r"\w+", formula)) & set(labels):
            name = min(misused)
            raise InputError(f'test {name} like this: {name} == "{next(iter(labels[name]))}".')
        try:
            return cls(checked_formula(formula, (*tests, *picks), numeric), tests, picks)
        except ModelError as error:  # the message should quote what the user wrote
            message = str(error).replace(repr(formula.strip()), repr(text))
            raise InputError(re.sub(r"\w+_test_\d+, ", "", message)) from None

    @property
    def numbers(self) -> set[str]:
        """The names that it takes for numbers."""
        names = Expression.names(self.formula) - self.label_tests.keys()
        return {self.picks[name][0] if name in self.picks else name for name in names}

    @property
    def names(self) -> set[str]:
        return self.numbers | {name for name, _, _ in self.label_tests.values()}

    @property
    def is_test(self) -> bool:
        """Whether it is true or false by its form, whatever the values."""
        return any(parse(self.formula)[-1] is test for test in _TESTS)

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

    def answer(self, values: Mapping[str, Any]) -> bool | None:
        """Whether it holds for single values, or None if that depends on one that is NaN."""
        tests = {
            variable: (values[name] in chosen) != negated
            for variable, (name, chosen, negated) in self.label_tests.items()
        }
        known, stack = {**values, **tests}, list[float]()
        for step in parse(self.formula):
            if isinstance(step, Operation):
                count = len(step.partials)
                stack[-count:] = [_applied(step, stack[-count:])]
            else:
                stack.append(float(known[step] if isinstance(step, str) else step))
        return None if math.isnan(stack[0]) else bool(stack[0])


@np.errstate(all="ignore")
def _applied(operation: Operation, arguments: list[float]) -> float:
    """NumPy would call a comparison with NaN false, and so answer where nothing is known."""
    known = [each for each in arguments if not math.isnan(each)]
    is_decided = (
        len(known) == len(arguments)
        or (operation is OPERATORS[ast.And] and not all(known))
        or (operation is OPERATORS[ast.Or] and any(known))
        or (operation is FUNCTIONS["where"] and not math.isnan(arguments[0]))
    )
    return float(operation.value(*arguments)) if is_decided else math.nan


def evaluate(formula: str, values: Mapping[str, NDArray[Any]]) -> NDArray[np.float64]:
    """Evaluate a formula over only the dimensions that it depends on."""
    names = tuple(Expression.names(formula))
    arguments = np.broadcast_arrays(*(values[name].astype(float) for name in names))
    with np.errstate(all="ignore"):
        return np.asarray(Expression(formula, names)(*arguments), dtype=float)
