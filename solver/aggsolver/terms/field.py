"""The external field V(t, x)."""

import dis
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType
from typing import Any

import numpy as np

from aggsolver.arguments import require_function
from aggsolver.arrays import Curve, Floats, require_finite
from aggsolver.cells import Cells
from aggsolver.formulas import Expression
from aggsolver.functions import evaluate
from aggsolver.terms.base import Term

_OUTPUTS = 128  # a function is probed at no more than so many output times, and between those
_BETWEEN = (5**0.5 - 1) / 2  # no period of a field divides both this share of a gap and the gap
_SHARES = np.append(np.arange(1, 25) * _BETWEEN % 1, 0.3 ** np.arange(1, 9))  # of the whole run
_REACH_VARIABLES = frozenset({"eval", "exec", "locals", "vars", "evaluate", "f_locals"})


@dataclass(frozen=True)
class Field(Term):
    """`wrapped` gives the place in the domain that an edge stands for."""

    V: Callable[[float, Any], Any]
    wrapped: Curve = field(default=np.asarray, repr=False)

    def __post_init__(self) -> None:
        require_function("field", self.V, "t", "x")

    def velocity(self, t: float, cells: Cells) -> Floats:
        x = self.wrapped(cells.edges)
        V = self.at(t, x)
        if np.isfinite(V).all():
            return V
        return require_finite(V, x, f"At t = {t:.6g}, the field")

    @property
    def is_immutable(self) -> bool:
        return type(self.V) is Expression

    @property
    def is_steady(self) -> bool:
        V = self.V
        if type(V) is Expression:
            return V.variables[0] not in V.names(V.text)
        return _ignores_first_argument(V)

    def as_field(self) -> Callable[[float, Floats], Floats]:
        return self.at

    def steady_velocity(self, times: Floats, places: Floats) -> Curve | None:
        is_steady = self.is_steady
        if not (is_steady or type(self.V) is Expression):
            is_steady = self._seems_steady(times, self.wrapped(places))
        return partial(self.at, 0.0) if is_steady else None

    def at(self, t: float, x: Floats) -> Floats:
        """V, which need not be finite."""
        return evaluate(partial(self.V, t), x, "The field")

    def _seems_steady(self, times: Floats, x: Floats) -> bool:
        ends = np.append(0, times[:: -1 - times.size // _OUTPUTS][::-1])
        probes = np.concatenate([ends, ends[:-1] + _BETWEEN * np.diff(ends), _SHARES * ends[-1]])
        with suppress(Exception):  # the run may never have called it at such a time and place
            first = self.at(0.0, x)
            allowed = 1e-14 * np.abs(first).max(where=np.isfinite(first), initial=0)
            return all(_agree(self.at(t, x), first, allowed) for t in probes[::-1].tolist())
        return False


def _ignores_first_argument(function: object) -> bool:
    """Whether its code never names that argument. Samples in t could miss a brief pulse."""
    if not (isinstance(function, FunctionType) and (code := function.__code__).co_argcount):
        return False
    name = code.co_varnames[0]
    # One instruction may name two variables, and some functions reach variables without a name.
    operands = (
        each.argval for each in dis.get_instructions(code) if each.opcode not in dis.hasconst
    )
    is_named = any(name in (each if isinstance(each, tuple) else (each,)) for each in operands)
    return not is_named and _REACH_VARIABLES.isdisjoint(code.co_names)


def _agree(one: Floats, other: Floats, allowed: float) -> bool:
    is_same = one.tobytes() == other.tobytes()
    return is_same or np.allclose(one, other, rtol=0, atol=allowed, equal_nan=True)
