"""Formulas: parsed against an allow-list, evaluated with NumPy, and never given to `eval`."""

from aggsolver.formulas.expression import Expression
from aggsolver.formulas.operations import RESERVED
from aggsolver.formulas.tokens import plain

__all__ = ["RESERVED", "Expression", "plain"]
