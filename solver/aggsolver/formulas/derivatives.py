"""Evaluate a parsed formula together with its exact derivative."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aggsolver.formulas.operations import Operation
from aggsolver.formulas.parsing import Postfix


def value_and_slope(steps: Postfix, scope: Mapping[str, Any], by: str | None) -> tuple[Any, Any]:
    """Forward differentiation. The slope is None where the formula does not depend on `by`."""
    stack: list[tuple[Any, Any]] = []
    for step in steps:
        if isinstance(step, Operation):
            count = len(step.partials)
            stack[-count:] = [_chain_rule(step, stack[-count:])]
        elif isinstance(step, str):
            stack.append((scope[step], 1.0 if step == by else None))
        else:
            stack.append((step, None))
    return stack[0]


def _chain_rule(operation: Operation, arguments: list[tuple[Any, Any]]) -> tuple[Any, Any]:
    values, slopes = zip(*arguments, strict=True)
    terms = []
    for partial, slope in zip(operation.partials, slopes, strict=True):
        if slope is not None:
            factor = partial(*values)
            # A branch that is not taken may be NaN, and must not spoil the one that is.
            terms.append(np.where((factor == 0) | (slope == 0), 0.0, factor * slope))
    return operation.value(*values), sum(terms) if terms else None
