"""Evaluate a parsed formula together with its exact derivative."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from aggsolver.formulas.parsing import Call, Node


def value_and_slope(node: Node, scope: Mapping[str, Any], by: str | None) -> tuple[Any, Any]:
    """Forward differentiation. The slope is None where the node does not depend on `by`."""
    if isinstance(node, str):
        return scope[node], 1.0 if node == by else None
    if not isinstance(node, Call):
        return node, None
    values, slopes = zip(*(value_and_slope(a, scope, by) for a in node.arguments), strict=True)
    terms = []
    for partial, slope in zip(node.operation.partials, slopes, strict=True):
        if slope is not None:
            factor = partial(*values)
            # A branch that is not taken may be NaN, and must not spoil the one that is.
            terms.append(np.where((factor == 0) | (slope == 0), 0.0, factor * slope))
    return node.operation.value(*values), sum(terms) if terms else None
