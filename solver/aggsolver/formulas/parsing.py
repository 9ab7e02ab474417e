"""Turn the text of a formula into a list of allowed operations."""

import ast
import re
import warnings
from functools import lru_cache, reduce

import numpy as np

from aggsolver.errors import ModelError
from aggsolver.formulas import hints
from aggsolver.formulas.notation import Notation
from aggsolver.formulas.operations import CONSTANTS, FUNCTIONS, OPERATORS, Operation, function_named
from aggsolver.limits import MAX_FORMULA_DEPTH, MAX_FORMULA_LENGTH

_LAMBDA = "_lambda_"  # a natural name for a parameter, but a keyword to Python's parser
_TOO_DEEP = f"it nests over {MAX_FORMULA_DEPTH} operations. Simplify it."

Postfix = tuple[Operation | str | np.float64, ...]
"""Numbers, names, and operations after their arguments. Unlike a tree, it needs no recursion."""


@lru_cache(maxsize=1024)
def parse(text: str) -> Postfix:
    if len(text) > MAX_FORMULA_LENGTH:
        raise hints.refusal(text, f"it has over {MAX_FORMULA_LENGTH} characters. Shorten it.")
    if "#" in text:  # Python would drop the rest in silence
        raise hints.refusal(text, "it holds a #. Put comments outside the formula.")
    try:
        return _convert(_syntax_tree(Notation(text)), 0)
    except ModelError as error:
        reason = str(error)
    except (RecursionError, MemoryError):
        reason = _TOO_DEEP
    except (SyntaxError, ValueError, OverflowError) as error:
        malformed = "it is not arithmetic. Check each number, and both sides of each operator."
        reason = _TOO_DEEP if "nested" in str(error) else hints.BARS if "||" in text else malformed
    raise hints.refusal(text, hints.hint(text) or reason)


def _syntax_tree(notation: Notation) -> ast.expr:
    with warnings.catch_warnings(action="error"):
        tree = ast.parse(re.sub(r"\blambda\b", _LAMBDA, notation.source), mode="eval").body
    if notation.connectives - {"and", "or"}:
        joins = (node for node in ast.walk(tree) if isinstance(node, ast.BoolOp))
        if not all(_is_test(side) for join in joins for side in join.values):
            raise ModelError(hints.CONNECTIVES)
    return tree


def _is_test(node: ast.expr) -> bool:
    """Between such tests, & and | can mean nothing but `and` and `or`."""
    if isinstance(node, ast.Compare):
        return not _hold_comparison(node.left, *node.comparators)
    return isinstance(node, ast.BoolOp)


def _hold_comparison(*nodes: ast.expr) -> bool:
    return any(isinstance(part, ast.Compare) for node in nodes for part in ast.walk(node))


def _convert(node: ast.expr, depth: int) -> Postfix:
    def convert(*children: ast.expr) -> list[Postfix]:
        return [_convert(child, depth + 1) for child in children]

    if depth > MAX_FORMULA_DEPTH:
        raise ModelError(_TOO_DEEP)
    match node:
        case ast.Constant(int() | float() as number):
            return _apply(OPERATORS[ast.UAdd], (np.float64(number),))
        case ast.Name(name) if name in CONSTANTS:
            return (np.float64(CONSTANTS[name]),)
        case ast.Name(name) if name not in FUNCTIONS:
            return ("lambda" if name == _LAMBDA else name,)
        case ast.UnaryOp(operator, operand) if type(operator) in OPERATORS:
            return _apply(OPERATORS[type(operator)], *convert(operand))
        case ast.BinOp(op=operator) if type(operator) in OPERATORS:
            return _convert_from_the_left(node, depth + 1)
        case ast.BoolOp(operator, operands):
            return _chain(OPERATORS[type(operator)], convert(*operands))
        case ast.Compare(left, tests, rest) if all(type(test) in OPERATORS for test in tests):
            if _hold_comparison(*rest[:-1]):
                # A middle term is evaluated twice, so nesting them would double the work each time.
                raise ModelError("a chain of comparisons holds another. Join them with `and`.")
            sides = convert(left, *rest)
            links = [_apply(OPERATORS[type(t)], *sides[i : i + 2]) for i, t in enumerate(tests)]
            return _chain(OPERATORS[ast.And], links)
        case ast.Call(ast.Name(name), arguments, []):
            return _call("lambda" if name == _LAMBDA else name, convert(*arguments))
        case ast.Tuple([_, *_]):
            raise ModelError(
                "a comma is not allowed outside a call. Write decimals with a point, "
                "and join tests with `and` or `or`."
            )
    raise ModelError(
        f"`{hints.shortened(ast.unparse(node))}` is not allowed. Use numbers, names, + - * / ^ %, "
        f"comparisons, and calls of {', '.join(FUNCTIONS)}."
    )


def _convert_from_the_left(node: ast.expr, depth: int) -> Postfix:
    """Python nests a sum as deeply as it has terms, but here they are all on one level."""
    rest = []
    while isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
        rest.append((OPERATORS[type(node.op)], node.right))
        node = node.left
    result = _convert(node, depth)
    for operation, right in reversed(rest):
        result = _apply(operation, result, _convert(right, depth))
    return result


def _call(name: str, arguments: list[Postfix]) -> Postfix:
    operation = function_named(name)
    if operation is None:
        raise ModelError(hints.unknown_function(name))
    if operation in (FUNCTIONS["min"], FUNCTIONS["max"]) and len(arguments) > 2:
        return _chain(operation, arguments)
    if len(arguments) != len(operation.partials):
        raise ModelError(hints.wrong_arguments(name, len(arguments), len(operation.partials)))
    return _apply(operation, *arguments)


def _chain(operation: Operation, arguments: list[Postfix]) -> Postfix:
    return reduce(lambda a, b: _apply(operation, a, b), arguments)


def _apply(operation: Operation, *arguments: Postfix) -> Postfix:
    steps: Postfix = sum(arguments, ())
    if not all(isinstance(step, np.float64) for step in steps):
        return (*steps, operation)
    with np.errstate(all="ignore"):
        value = np.float64(operation.value(*steps))
    if not np.isfinite(value):
        raise ModelError(f"a part of it is {value}. Keep every number finite.")
    return (value,)
