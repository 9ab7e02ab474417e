"""The densities of several species in one map, each in its own colour."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap

from aggsolver.arrays import Floats
from aggsweep.analysis.plots import style
from aggsweep.analysis.plots.spikes import Scale
from aggsweep.analysis.selection import text

_GAP = 0.2  # between two colour bars, as a share of the room for one
_LETTERS = 36  # so many fit along all the bars together, so longer names are written across


def draw_blend(
    ax: Axes,
    x: Floats,
    y: Floats,
    hues: Sequence[style.Hue],
    layers: Sequence[tuple[Floats, Scale]],
) -> None:
    """The colours combine like inks on white paper, so the map is darkest where species meet.

    Each has a scale of its own, on which a rare species can be seen beside an abundant one.
    """
    blend, room = np.ones((y.size - 1, x.size - 1, 3)), 1 / (len(hues) - _GAP)
    fits = len(hues) * max(12, *(len(hue.name) for hue in hues)) <= _LETTERS
    across: dict[str, Any] = {} if fits else {"rotation": 0, "ha": "left", "va": "center"}
    for k, (hue, (density, scale)) in enumerate(zip(hues, layers, strict=True)):
        ink = ScalarMappable(scale.norm(), LinearSegmentedColormap.from_list("", ["w", hue.color]))
        blend *= np.asarray(ink.to_rgba(density))[..., :3]
        height = (1 - _GAP) * room
        bar = ax.inset_axes((1.04, max(1 - k * room - height, 0), 0.04, height))
        ax.figure.colorbar(ink, cax=bar)
        marks = sorted({0, scale.knee, scale.top})
        bar.set_yticks(marks, [f"{mark:.3g}" for mark in marks], fontsize="x-small")
        bar.minorticks_off()
        bend = f"\nlog above {text(scale.knee)}" if scale.knee < scale.top else ""
        bar.set_ylabel(style.brief(hue.name) + bend, fontsize="small", **across)
    ax.pcolormesh(x, y, blend, rasterized=True)
