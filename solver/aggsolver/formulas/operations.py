"""All that a formula may use, each with its derivative."""

import ast
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    value: Callable[..., Any]
    partials: tuple[Callable[..., Any], ...]  # one for each argument


def _unary(value: Callable[..., Any], derivative: Callable[..., Any]) -> Operation:
    return Operation(value, (derivative,))


def _test(predicate: Callable[..., Any], arguments: int = 2) -> Operation:
    """True is 1 and false is 0, so that a test can be a factor."""
    return Operation(lambda *a: 1.0 * predicate(*a), (lambda *_: 0.0,) * arguments)


CONSTANTS = {"pi": math.pi, "e": math.e}

FUNCTIONS = {
    "abs": _unary(np.abs, np.sign),
    "sign": _unary(np.sign, lambda a: 0.0),
    "floor": _unary(np.floor, lambda a: 0.0),
    "ceil": _unary(np.ceil, lambda a: 0.0),
    "sqrt": _unary(np.sqrt, lambda a: 0.5 / np.sqrt(a)),
    "exp": _unary(np.exp, np.exp),
    "log": _unary(np.log, lambda a: 1 / a),
    "log10": _unary(np.log10, lambda a: 1 / (a * math.log(10))),
    "sin": _unary(np.sin, np.cos),
    "cos": _unary(np.cos, lambda a: -np.sin(a)),
    "tan": _unary(np.tan, lambda a: np.cos(a) ** -2),
    "asin": _unary(np.arcsin, lambda a: (1 - a * a) ** -0.5),
    "acos": _unary(np.arccos, lambda a: -((1 - a * a) ** -0.5)),
    "atan": _unary(np.arctan, lambda a: 1 / (1 + a * a)),
    "sinh": _unary(np.sinh, np.cosh),
    "cosh": _unary(np.cosh, np.sinh),
    "tanh": _unary(np.tanh, lambda a: np.cosh(a) ** -2),
    "erf": _unary(
        np.vectorize(math.erf, otypes=[float]), lambda a: 2 / math.sqrt(math.pi) * np.exp(-a * a)
    ),
    "min": Operation(np.minimum, (np.less_equal, np.greater)),
    "max": Operation(np.maximum, (np.greater_equal, np.less)),
    "where": Operation(np.where, (lambda *_: 0.0, lambda c, a, b: c != 0, lambda c, a, b: c == 0)),
}

RESERVED = frozenset(FUNCTIONS) | frozenset(CONSTANTS)

OPERATORS: dict[type[ast.AST], Operation] = {
    ast.UAdd: _unary(np.positive, lambda a: 1.0),
    ast.USub: _unary(np.negative, lambda a: -1.0),
    ast.Add: Operation(np.add, (lambda a, b: 1.0, lambda a, b: 1.0)),
    ast.Sub: Operation(np.subtract, (lambda a, b: 1.0, lambda a, b: -1.0)),
    ast.Mult: Operation(np.multiply, (lambda a, b: b, lambda a, b: a)),
    ast.Div: Operation(np.divide, (lambda a, b: 1 / b, lambda a, b: -a / b / b)),
    ast.Mod: Operation(np.mod, (lambda a, b: 1.0, lambda a, b: -np.floor(a / b))),
    ast.Pow: Operation(np.power, (lambda a, b: b * a ** (b - 1), lambda a, b: a**b * np.log(a))),
    ast.Lt: _test(np.less),
    ast.LtE: _test(np.less_equal),
    ast.Gt: _test(np.greater),
    ast.GtE: _test(np.greater_equal),
    ast.Eq: _test(np.equal),
    ast.NotEq: _test(np.not_equal),
    ast.And: _test(np.logical_and),
    ast.Or: _test(np.logical_or),
    ast.Not: _test(np.logical_not, 1),
}

# These names count only before a bracket, so they are free for parameters too.
_SYNONYMS = {
    "ln": FUNCTIONS["log"],
    "sgn": FUNCTIONS["sign"],
    "fabs": FUNCTIONS["abs"],
    "ceiling": FUNCTIONS["ceil"],
    "arcsin": FUNCTIONS["asin"],
    "arccos": FUNCTIONS["acos"],
    "arctan": FUNCTIONS["atan"],
    "minimum": FUNCTIONS["min"],
    "maximum": FUNCTIONS["max"],
    "if": FUNCTIONS["where"],
    "ifelse": FUNCTIONS["where"],
    "mod": OPERATORS[ast.Mod],
    "pow": OPERATORS[ast.Pow],
    "power": OPERATORS[ast.Pow],
}


def function_named(name: str) -> Operation | None:
    return FUNCTIONS.get(name.lower()) or _SYNONYMS.get(name.lower())
