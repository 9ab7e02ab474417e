"""Curves on a ring, which leave a plot at one end and come back at the other."""

import numpy as np
from matplotlib.transforms import Transform
from numpy.typing import NDArray

from aggsolver.arrays import Floats
from aggsolver.domains import Domain


def cut(ring: Domain, x: Floats, t: Floats, scale: Transform) -> tuple[Floats, Floats]:
    """The path x(t) between the ends of the ring, with a NaN wherever it must not be joined.

    It is continued to the seam, along a line that is straight on the `scale` of t. A step of more
    than half a turn is left out, since many of those would only fill the plot with streaks.
    """
    left, right = ring.ends
    inside = ring.wrapped(x)
    turns = np.rint((x - inside) / ring.period)
    places, times = [inside[0]], [t[0]]
    for k in range(1, x.size):
        step = x[k] - x[k - 1]
        if not abs(step) <= ring.period / 2:
            places += [np.nan]
            times += [np.nan]
        elif turns[k] != turns[k - 1]:
            leaves, returns = (right, left) if step > 0 else (left, right)
            early, late = scale.transform(t[k - 1 : k + 1])
            share = (leaves - inside[k - 1]) / step
            (when,) = scale.inverted().transform(np.array([early + share * (late - early)]))
            places += [leaves, np.nan, returns]
            times += [when, np.nan, when]
        places.append(inside[k])
        times.append(t[k])
    return np.array(places), np.array(times)


def parted(period: float, along: Floats, places: Floats) -> tuple[Floats, Floats]:
    """A curve of places on a ring, with a NaN between neighbours that the seam parts."""
    after = np.flatnonzero(np.abs(np.diff(places)) > period / 2) + 1
    along, places = along.astype(float), places.astype(float)
    return np.insert(along, after, np.nan), np.insert(places, after, np.nan)


def alone(values: Floats) -> NDArray[np.bool_]:
    """Which values have NaN on both sides, so that no line shows them."""
    known = np.pad(np.isfinite(values), 1)
    return np.asarray(known[1:-1] & ~known[:-2] & ~known[2:])
