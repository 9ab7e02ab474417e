"""The state of a particle run."""

from typing import NamedTuple

from aggsolver.arrays import Floats


class ParticleState(NamedTuple):
    """Positions are measured from the left end of the initial support."""

    x: Floats
    s: Floats  # the slacks, as in `velocity`
    reach: float  # the kernel is approximated up to this distance
    horizon: float  # a steady field is inspected up to this distance from the initial support
    step_size: float  # the next to try
    aggregation_time: float
    time: float = 0.0
    steps: int = 0
    caution: float = 0.0  # the share by which steps are shortened since the last rejection
    uncertainty: float = 0.0  # how far the error of the sums may have moved a particle
    refusals: int = 0  # how many steps were too long for a growing disturbance
