"""Whether parameters that are 0 make a formula constant. Run ids depend on the answer.

So it follows from the formula's structure and the parameters' signs alone, which no machine rounds
otherwise, and no rule may be added or changed. A constant formula that these rules miss costs only
a run of its own.
"""

import ast
from collections.abc import Mapping
from enum import Enum, auto
from functools import lru_cache

import numpy as np

from aggsolver.formulas.operations import OPERATORS, Operation
from aggsolver.formulas.parsing import parse


class _Unknown(Enum):
    """What is known of a value that is not known itself."""

    POSITIVE = auto()  # a parameter
    CONSTANT = auto()
    VARYING = auto()
    UNDEFINED = auto()  # as eps*log(1 + exp(rho/eps)) is at eps = 0, where its limit is not 0


_Value = float | _Unknown
_TIMES, _OVER, _POWER = (OPERATORS[each] for each in (ast.Mult, ast.Div, ast.Pow))


def is_constant(formula: str, parameters: Mapping[str, float]) -> bool:
    """Every name that is not among the `parameters` is a variable."""
    signs = tuple((name, value == 0, value > 0) for name, value in parameters.items())
    return _is_constant(formula, signs)


@lru_cache(maxsize=4096)
def _is_constant(formula: str, signs: tuple[tuple[str, bool, bool], ...]) -> bool:
    known: dict[str, _Value] = {
        name: 0.0 if is_zero else _Unknown.POSITIVE if is_positive else _Unknown.CONSTANT
        for name, is_zero, is_positive in signs
    }
    stack: list[_Value] = []
    for step in parse(formula):
        if isinstance(step, Operation):
            count = len(step.partials)
            stack[-count:] = [_applied(step, stack[-count:])]
        else:
            stack.append(known.get(step, _Unknown.VARYING) if isinstance(step, str) else step)
    return stack[0] not in (_Unknown.VARYING, _Unknown.UNDEFINED)


@np.errstate(all="ignore")
def _applied(operation: Operation, arguments: list[_Value]) -> _Value:
    first, last = arguments[0], arguments[-1]
    if _Unknown.UNDEFINED in arguments or (operation is _OVER and last == 0):
        return _Unknown.UNDEFINED
    if all(isinstance(each, float) for each in arguments):
        value = float(operation.value(*arguments))
        return value if np.isfinite(value) else _Unknown.UNDEFINED
    if operation in (_TIMES, _OVER) and 0 in arguments:
        return 0.0
    if operation is _POWER and first == 0:
        return 0.0 if last is _Unknown.POSITIVE else _Unknown.UNDEFINED
    if operation is _POWER and last == 0:
        return 1.0
    return _Unknown.VARYING if _Unknown.VARYING in arguments else _Unknown.CONSTANT
