"""A mobility that depends on other species, as a run uses it."""

import math
from collections.abc import Sequence

import numpy as np

from aggsolver.arrays import Flags, Floats
from aggsolver.errors import ModelError, suggestion
from aggsolver.formulas.tokens import plain
from aggsolver.mobilities import Coupled, Function, Mobility

_PROBES = np.append(0, np.geomspace(1e-12, 1e12, 24 * 40 + 1))  # the own density may vanish at any
_FADED = 1e-12  # v is rounded to 0, and does not vanish, if it is below this share of v(0) before
_LEVELS = (0.03, 0.25, 0.5, 0.75, 1.0, 1.5)  # of the others, as shares of their typical densities
_SHARES = np.array([0.02, 0.1, 0.3, 0.7])  # likewise, for the `marks` by which v is recognised
_CUT_OFF = "If it is a power, cut its base off at 0, as in max(1 - prey - hunter, 0)^2."


class Crowding:
    """The mobility of the species `index`. Call it with the densities of all, as (species, n).

    `sources` are the other species on which it depends, and `alone` is v where they are absent.
    """

    def __init__(self, coupled: Coupled, index: int, names: Sequence[str]) -> None:
        known = {plain(name): k for k, name in enumerate(names)} | {"rho": index}
        for name in coupled.densities:
            if name not in known:
                raise ModelError(
                    f"The mobility names {name!r}, which is no species and no parameter."
                    f"{suggestion(name, known)} The species are {', '.join(names)}."
                )
        if both := [name for name in coupled.parameters if plain(name) in known]:
            raise ModelError(f"{both[0]!r} is both a density and a parameter. Rename one of them.")
        self._coupled, self.index, self._names = coupled, index, tuple(names)
        self._rows = [known[name] for name in coupled.densities]
        self.sources = tuple(sorted(set(self._rows) - {index}))
        self.alone: Mobility = Function(self._by_itself, self._first_zero())

    def __call__(self, densities: Floats) -> Floats:
        v = self._coupled(*(densities[k] for k in self._rows)) + np.zeros(densities.shape[1:])
        return np.maximum(v, 0)

    def slopes(self, densities: Floats) -> Floats:
        """The derivative by each density. It is 0 where v is cut off."""
        slopes, given = np.zeros(densities.shape), [densities[k] for k in self._rows]
        for argument, row in enumerate(self._rows):
            slopes[row] += self._coupled.slope(argument, *given)
        return np.where(self._coupled(*given) < 0, 0.0, slopes)

    def check(self, typical: Sequence[float]) -> None:
        """Refuse v unless it falls with the own density, at some levels of the other densities."""
        self._samples = np.outer(typical, _SHARES) / (1 + np.arange(len(typical)))[:, None]
        self.marks = self(self._samples)
        M = self.alone.max_density
        own = np.linspace(0, 2 * typical[self.index], 257)
        for sources in dict.fromkeys([*((k,) for k in self.sources), self.sources]):
            for level in _LEVELS:
                densities = self._with_others_absent(own)
                for k in sources:
                    densities[k] = level * typical[k]
                v = self(densities)
                self._refuse(~np.isfinite(v), densities, f"is not finite at {{}}. {_CUT_OFF}")
                rounding = _FADED * max(v.max(), self.alone.in_vacuum)
                cause = f"increases with its own density at {{}}. It must not. {_CUT_OFF}"
                self._refuse(np.diff(v) > rounding, densities, cause)
                cause = (
                    f"vanishes at rho = {M:.6g} without the other species, but not at {{}}. Let "
                    "it vanish there whatever the others are, or else nowhere."
                )
                self._refuse((own >= M) & (v > rounding), densities, cause)

    def require_unchanged(self) -> None:
        """A function of several densities cannot be tabulated, so measuring calls it again."""
        if not (self._coupled.is_immutable or np.array_equal(self(self._samples), self.marks)):
            raise ModelError(
                f"The mobility of {self._names[self.index]!r} gives other values than it did in "
                "the run. Measure a solution before its function changes, or use a formula."
            )

    def _refuse(self, is_wrong: Flags, densities: Floats, cause: str) -> None:
        if is_wrong.any():
            there, rows = densities[:, is_wrong.argmax()], (self.index, *self.sources)
            place = ", ".join(f"{self._names[k]} = {there[k]:.6g}" for k in rows)
            raise ModelError(f"The mobility {cause.format(place)}")

    def _with_others_absent(self, rho: Floats) -> Floats:
        densities = np.zeros((len(self._names), *np.shape(rho)))
        densities[self.index] = rho
        return densities

    def _by_itself(self, rho: Floats) -> Floats:
        return self(self._with_others_absent(rho))

    def _first_zero(self) -> float:
        """The least own density at which v vanishes, to the last bit, or infinity."""
        v = self._by_itself(_PROBES)
        if not v[0] > 0:
            raise ModelError(
                f"The mobility is {v[0]:g} where all densities are 0. Make it positive there."
            )
        if (v > 0).all():
            return math.inf
        k = int((v > 0).argmin())
        low, high = _PROBES[k - 1], _PROBES[k]
        for _ in range(12):
            rho = np.linspace(low, high, 65)
            k = int((self._by_itself(rho) > 0).argmin())
            low, high = rho[k - 1], rho[k]
        has_faded = self._by_itself(np.array([0.9 * high])).item() <= _FADED * v[0]
        return math.inf if has_faded else float(high)
