"""A kernel as it acts round a ring."""

import math
from dataclasses import dataclass

import numpy as np

from aggsolver.arrays import Curve, Floats
from aggsolver.kernels import Kernel


@dataclass(frozen=True)
class Periodic(Kernel):
    """A `kernel` that is already checked, at the shortest distance round a ring of that `period`.

    Half way round, its slope jumps from K′ to −K′. A `blur` spreads that jump over so far to each
    side, in the slope alone.
    """

    kernel: Kernel
    period: float
    blur: float = 0.0

    @property
    def is_trusted(self) -> bool:
        return True

    @property
    def is_immutable(self) -> bool:
        return self.kernel.is_immutable

    def value(self, x: Floats) -> Floats:
        return self.kernel.value(np.abs(self._shortest(x)))

    def slope_within(self, reach: float) -> Curve:
        half = self.period / 2
        one_way = self.kernel.slope_within(half)
        opposite = one_way(np.array([half])).item()

        def slope(x: Floats) -> Floats:
            # A whole turn is the limit from the left, as 0 is that from the right.
            rest = np.where(x > self.period, x % self.period, x)
            distance = np.minimum(rest, self.period - rest)
            near = np.maximum(1 - (half - distance) / self.blur, 0) ** 2 if self.blur else 0.0
            return np.asarray(np.sign(half - rest) * (one_way(distance) - opposite * near))

        return slope

    def slope_accuracy(self, reach: float) -> float:
        return self.kernel.slope_accuracy(self.period / 2)

    def probes(self, reach: float) -> Floats:
        one_way = self.kernel.probes(self.period / 2)
        both = np.union1d(one_way, self.period - one_way)
        return np.append(both[both < reach], reach)

    def rounding_within(self, reach: float) -> tuple[float, float]:
        return self.kernel.rounding_within(self.period / 2)

    def split_within(self, reach: float) -> tuple[float, Curve]:
        level, rest = self.kernel.split_within(self.period / 2)
        return level, lambda x: rest(np.abs(self._shortest(x)))

    def frozen(self, reach: float) -> Kernel:
        return Periodic(self.kernel.frozen(self.period / 2), self.period, self.blur)

    def sampled_by(self, N: int) -> Kernel:
        """Points on the far side would turn the jump into a staircase in the velocity.

        Its steps bunch the particles up, however many there are. So the blur spans ever more gaps
        as N grows, while the error that it makes falls like its square, 1/N.
        """
        return Periodic(self.kernel, self.period, self.period / 2 / math.sqrt(N))

    def _shortest(self, x: Floats) -> Floats:
        half = self.period / 2
        return np.asarray((x - self.period * np.rint(x / self.period)).clip(-half, half))
