"""The weights of the sums."""

from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.jit.lanes import WIDTH


class Weights(NamedTuple):
    """qᵢ is values[stride·i]."""

    values: Floats
    stride: int = 1


def equal_weights(weight: float) -> Weights:
    """Reading one weight for all particles makes a run at N = 100,000 a sixth shorter."""
    return Weights(np.full(WIDTH, weight), stride=0)
