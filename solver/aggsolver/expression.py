"""Formulas: parsed against an allow-list, evaluated with NumPy, never given to `eval`."""

import ast
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats, require_number
from aggsolver.errors import ModelError, suggestion
from aggsolver.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH
from aggsolver.operations import CONSTANTS, FUNCTIONS, OPERATORS, Operation

RESERVED = frozenset(FUNCTIONS) | frozenset(CONSTANTS)
_LAMBDA = "_lambda_"  # a natural name for a parameter, but a keyword to Python's parser


class _Call(NamedTuple):
    operation: Operation
    arguments: tuple["_Node", ...]


_Node = _Call | str | np.float64


class Expression:
    """A formula in `variables`, called with them in order. `^` and `**` both mean power."""

    def __init__(
        self,
        text: str,
        variables: Sequence[str] = ("x",),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        given = parameters or {}
        names = self.names(text) - set(variables)
        for name in sorted(names):
            if name not in given:
                raise _refusal(text, _unknown("name", name, [*variables, *given, *CONSTANTS]))
            require_number(f"The parameter {name}", given[name])
        self.text = text
        self.variables = tuple(variables)
        self.parameters = {name: float(given[name]) for name in sorted(names)}
        self._known = {name: np.float64(value) for name, value in self.parameters.items()}
        if not variables and not np.isfinite(self()):
            raise _refusal(text, f"its value is {self()}. It must be a finite number.")

    @staticmethod
    def names(text: str) -> frozenset[str]:
        """The variables and parameters that a formula mentions."""
        return frozenset(_names(_parse(text)))

    def __call__(self, *values: ArrayLike) -> Floats:
        return self._evaluate(values, None)[0]

    def derivative(self, *values: ArrayLike) -> Floats:
        """The exact derivative by the last variable."""
        return self._evaluate(values, self.variables[-1])[1]

    def _evaluate(self, values: Sequence[ArrayLike], by: str | None) -> tuple[Floats, Floats]:
        arrays = {n: np.asarray(v, float) for n, v in zip(self.variables, values, strict=True)}
        zero = np.zeros(np.broadcast_shapes(*(array.shape for array in arrays.values())))
        with np.errstate(all="ignore"):
            value, slope = _value_and_slope(_parse(self.text), self._known | arrays, by)
        return zero + value, zero if slope is None else zero + slope

    def __repr__(self) -> str:
        return f"Expression({self.text!r}, {self.variables}, {self.parameters})"


def _value_and_slope(node: _Node, scope: Mapping[str, Any], by: str | None) -> tuple[Any, Any]:
    """Forward differentiation. The slope is None where the node does not depend on `by`."""
    if isinstance(node, str):
        return scope[node], 1.0 if node == by else None
    if not isinstance(node, _Call):
        return node, None
    values, slopes = zip(*(_value_and_slope(a, scope, by) for a in node.arguments), strict=True)
    terms = []
    for partial, slope in zip(node.operation.partials, slopes, strict=True):
        if slope is not None:
            factor = partial(*values)
            # A branch that is not taken may be NaN, and must not spoil the one that is.
            terms.append(np.where((factor == 0) | (slope == 0), 0.0, factor * slope))
    return node.operation.value(*values), sum(terms) if terms else None


def _names(node: _Node) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, _Call):
        for argument in node.arguments:
            yield from _names(argument)


@lru_cache(maxsize=1024)
def _parse(text: str) -> _Node:
    if len(text) > MAX_FORMULA_LENGTH:
        raise _refusal(text, f"it has over {MAX_FORMULA_LENGTH} characters. Shorten it.")
    if "#" in text:  # Python would drop the rest in silence
        raise _refusal(text, "it holds a #. Put comments outside the formula.")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(re.sub(r"\blambda\b", _LAMBDA, source), mode="eval")
        return _convert(tree.body, 0)
    except ModelError as error:
        raise _refusal(text, str(error)) from None
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise _refusal(
            text, "it is not arithmetic. Match the brackets, and write products as 2*x."
        ) from None


def _convert(node: ast.expr, depth: int) -> _Node:
    def convert(*children: ast.expr) -> list[_Node]:
        if depth + len(children) > MAX_FORMULA_DEPTH:
            raise ModelError(f"it nests over {MAX_FORMULA_DEPTH} operations. Simplify it.")
        return [_convert(child, depth + max(len(children) - 1, 1)) for child in children]

    match node:
        case ast.Constant(int() | float() as number):
            return _apply(OPERATORS[ast.UAdd], np.float64(number))
        case ast.Name(name) if name in CONSTANTS:
            return np.float64(CONSTANTS[name])
        case ast.Name(name) if name not in FUNCTIONS:
            return "lambda" if name == _LAMBDA else name
        case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
            return _apply(OPERATORS[type(operator)], *convert(operand))
        case ast.BinOp(left, operator, right) if type(operator) in OPERATORS:
            return _apply(OPERATORS[type(operator)], *convert(left, right))
        case ast.BoolOp(operator, operands):
            return _chain(OPERATORS[type(operator)], convert(*operands))
        case ast.Compare(left, tests, rest) if all(type(test) in OPERATORS for test in tests):
            if any(isinstance(n, ast.Compare) for middle in rest[:-1] for n in ast.walk(middle)):
                # A middle term is evaluated twice, so nesting them would double the work each time.
                raise ModelError("a chain of comparisons holds another. Join them with `and`.")
            sides = convert(left, *rest)
            links = [_apply(OPERATORS[type(t)], *sides[i : i + 2]) for i, t in enumerate(tests)]
            return _chain(OPERATORS[ast.And], links)
        case ast.Call(ast.Name(name), arguments, []):
            return _call(name, convert(*arguments))
    raise ModelError(
        f"`{_shorten(ast.unparse(node))}` is not allowed. Use numbers, names, + - * / ^ %, "
        f"comparisons, and calls of {', '.join(FUNCTIONS)}."
    )


def _call(name: str, arguments: list[_Node]) -> _Node:
    operation = FUNCTIONS.get(name.lower())
    if operation is None:
        raise ModelError(_unknown("function", name, list(FUNCTIONS)))
    needed = len(operation.partials)
    if needed == 2 < len(arguments):
        return _chain(operation, arguments)
    if len(arguments) != needed:
        raise ModelError(f"{name} is given {len(arguments)} arguments. It takes {needed}.")
    return _apply(operation, *arguments)


def _chain(operation: Operation, arguments: list[_Node]) -> _Node:
    return reduce(lambda a, b: _apply(operation, a, b), arguments)


def _apply(operation: Operation, *arguments: _Node) -> _Node:
    if not all(isinstance(argument, np.float64) for argument in arguments):
        return _Call(operation, arguments)
    with np.errstate(all="ignore"):
        value = np.float64(operation.value(*arguments))
    if not np.isfinite(value):
        raise ModelError(f"a part of it is {value}. Keep every number finite.")
    return value


def _unknown(kind: str, name: str, known: list[str]) -> str:
    hint = suggestion(name, known)
    return f"the {kind} {name!r} is unknown.{hint} Known here: {', '.join(known)}."


def _shorten(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."


def _refusal(text: str, reason: str) -> ModelError:
    return ModelError(f"Cannot use the formula {_shorten(text)!r}: {reason}")
