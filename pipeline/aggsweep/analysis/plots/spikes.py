"""Scales for densities that have no bound: linear over the bulk, and logarithmic over a spike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import Normalize, SymLogNorm
from matplotlib.ticker import NullLocator

from aggsweep.analysis.distances import StepDensity
from aggsweep.analysis.plots import style
from aggsweep.analysis.selection import text

_SPIKE = 30  # a peak so many times as high as the bulk would flatten it on a linear scale


class Scale(NamedTuple):
    """It is linear up to the `knee`, which is the `top` if there is no spike."""

    knee: float
    top: float

    @classmethod
    def of(cls, top: float, plain: Sequence[StepDensity]) -> Self:
        """A scale up to `top`, on which the bulk of each of the `plain` profiles can be seen."""
        bulk = min(map(_bulk, plain), default=math.inf)
        return cls(10.0 ** math.ceil(math.log10(bulk)) if top > _SPIKE * bulk else top, top)

    @property
    def label(self) -> str:
        is_bent = self.knee < self.top
        return f"density (logarithmic above {text(self.knee)})" if is_bent else "density"

    def set_y(self, ax: Axes) -> None:
        ax.set_ylabel(self.label)
        if self.knee < self.top:
            ax.set_yscale("symlog", **self._bend)
            self.set_ticks(ax.yaxis)
            ax.axhline(self.knee, color=style.MISSING, zorder=0)  # profiles bend there

    def norm(self) -> Normalize:
        if self.knee < self.top:
            return SymLogNorm(vmin=0, vmax=self.top, **self._bend)
        return Normalize(vmin=0, vmax=self.top)

    def set_ticks(self, axis: Axis) -> None:
        if self.knee < self.top:
            decades = math.floor(math.log10(self.top / self.knee))
            stride = 1 + decades // 5
            ticks = self.knee * np.array([0, 0.5, *10.0 ** np.arange(0, decades + 1, stride)])
            axis.set_ticks(ticks, [text(tick) for tick in ticks])
            axis.set_minor_locator(NullLocator())

    @property
    def _bend(self) -> dict[str, Any]:
        """The two parts get about half of the scale each."""
        return {"linthresh": self.knee, "linscale": math.log10(self.top / self.knee)}


def _bulk(cells: StepDensity) -> float:
    """The density below which a quarter of the mass lies."""
    return float(
        np.quantile(cells.heights, 0.25, weights=cells.masses.clip(0), method="inverted_cdf")
    )
