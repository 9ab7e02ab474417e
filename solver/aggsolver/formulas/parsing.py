"""Turn the text of a formula into a tree of allowed operations."""

import ast
import re
import warnings
from collections.abc import Iterator
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from aggsolver.errors import ModelError, suggestion
from aggsolver.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS, Operation
from aggsolver.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH

_LAMBDA = "_lambda_"  # a natural name for a parameter, but a keyword to Python's parser


class Call(NamedTuple):
    operation: Operation
    arguments: tuple["Node", ...]


Node = Call | str | np.float64


def names_in(node: Node) -> Iterator[str]:
    if isinstance(node, str):
        yield node
    elif isinstance(node, Call):
        for argument in node.arguments:
            yield from names_in(argument)


@lru_cache(maxsize=1024)
def parse(text: str) -> Node:
    if len(text) > MAX_FORMULA_LENGTH:
        raise refusal(text, f"it has over {MAX_FORMULA_LENGTH} characters. Shorten it.")
    if "#" in text:  # Python would drop the rest in silence
        raise refusal(text, "it holds a #. Put comments outside the formula.")
    source = " ".join(text.replace("^", "**").replace("−", "-").split())
    try:
        with warnings.catch_warnings(action="error"):
            tree = ast.parse(re.sub(r"\blambda\b", _LAMBDA, source), mode="eval")
        return _convert(tree.body, 0)
    except ModelError as error:
        raise refusal(text, str(error)) from None
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        raise refusal(
            text, "it is not arithmetic. Match the brackets, and write products as 2*x."
        ) from None


def _convert(node: ast.expr, depth: int) -> Node:
    def convert(*children: ast.expr) -> list[Node]:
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


def _call(name: str, arguments: list[Node]) -> Node:
    operation = FUNCTIONS.get(name.lower())
    if operation is None:
        raise ModelError(unknown("function", name, list(FUNCTIONS)))
    needed = len(operation.partials)
    if needed == 2 < len(arguments):
        return _chain(operation, arguments)
    if len(arguments) != needed:
        raise ModelError(f"{name} is given {len(arguments)} arguments. It takes {needed}.")
    return _apply(operation, *arguments)


def _chain(operation: Operation, arguments: list[Node]) -> Node:
    return reduce(lambda a, b: _apply(operation, a, b), arguments)


def _apply(operation: Operation, *arguments: Node) -> Node:
    if not all(isinstance(argument, np.float64) for argument in arguments):
        return Call(operation, arguments)
    with np.errstate(all="ignore"):
        value = np.float64(operation.value(*arguments))
    if not np.isfinite(value):
        raise ModelError(f"a part of it is {value}. Keep every number finite.")
    return value


def unknown(kind: str, name: str, known: list[str]) -> str:
    hint = suggestion(name, known)
    return f"the {kind} {name!r} is unknown.{hint} Known here: {', '.join(known)}."


def _shorten(text: str) -> str:
    return text if len(text) <= 80 else text[:77] + "..."


def refusal(text: str, reason: str) -> ModelError:
    return ModelError(f"Cannot use the formula {_shorten(text)!r}: {reason}")
