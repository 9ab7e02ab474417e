"""A formula as a function of its variables."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from aggsolver.arrays import Floats, require_number
from aggsolver.formulas.derivatives import value_and_slope
from aggsolver.formulas.hints import refusal, unknown_name
from aggsolver.formulas.operations import CONSTANTS
from aggsolver.formulas.parsing import parse
from aggsolver.formulas.tokens import SUPERSCRIPTS, plain


class Expression:
    """A formula in `variables`, called with them in order. `^` and `**` both mean power."""

    def __init__(
        self,
        text: str,
        variables: Sequence[str] = ("x",),
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        given = _by_plain_name(parameters or {}, text)
        variables = tuple(map(plain, variables))
        names = self.names(text) - set(variables)
        for name in sorted(names):
            if name not in given:
                raise refusal(text, unknown_name(name, [*variables, *given, *CONSTANTS], text))
            require_number(f"The parameter {name}", given[name])
        self.text = text
        self.variables = variables
        self.parameters = {name: float(given[name]) for name in sorted(names)}
        self._known = {name: np.float64(value) for name, value in self.parameters.items()}
        if not variables and not np.isfinite(self()):
            raise refusal(text, f"its value is {self()}. It must be a finite number.")

    @staticmethod
    def names(text: str) -> frozenset[str]:
        """The variables and parameters that a formula mentions."""
        return frozenset(step for step in parse(text) if isinstance(step, str))

    def __call__(self, *values: ArrayLike) -> Floats:
        return self._evaluate(values, None)[0]

    def derivative(self, *values: ArrayLike, by: int = -1) -> Floats:
        """The exact derivative by one of the variables, which by default is the last."""
        return self._evaluate(values, self.variables[by])[1]

    def _evaluate(self, values: Sequence[ArrayLike], by: str | None) -> tuple[Floats, Floats]:
        arrays = {n: np.asarray(v, float) for n, v in zip(self.variables, values, strict=True)}
        zero = np.zeros(np.broadcast_shapes(*(array.shape for array in arrays.values())))
        with np.errstate(all="ignore"):
            value, slope = value_and_slope(parse(self.text), self._known | arrays, by)
        return zero + value, zero if slope is None else zero + slope

    def __repr__(self) -> str:
        return f"Expression({self.text!r}, {self.variables}, {self.parameters})"


def _by_plain_name(parameters: Mapping[str, float], text: str) -> dict[str, float]:
    """The parameters under the names that the parser gives them."""
    keys: dict[str, str] = {}
    for key in parameters:
        if (other := keys.setdefault(plain(key), key)) != key:
            both = f"{other!r} and {key!r} ({other!a} and {key!a})"
            raise refusal(text, f"the parameters {both} are one name. Remove or rename one.")
        if key in text and set(key) & set(SUPERSCRIPTS):
            raise refusal(text, f"{key} is a power, but also a parameter. Rename the parameter.")
    return {name: parameters[key] for name, key in keys.items()}
