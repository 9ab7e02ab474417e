"""The state of a particle run."""

from typing import NamedTuple

from aggsolver.arrays import Floats


class ParticleState(NamedTuple):
    """Each array runs over the species first. Positions are measured from the data's left end."""

    x: Floats
    s: Floats  # the slacks, as in `velocity`
    reach: Floats  # [a, b]: the kernel by which b acts on a is approximated up to this distance
    horizon: Floats  # a steady field is inspected up to this distance from the initial support
    aggregation_time: Floats
    step_size: float  # the next to try
    time: float = 0.0
    steps: int = 0
    caution: float = 0.0  # the share by which steps are shortened since the last rejection
    uncertainty: float = 0.0  # as a share of the most that is allowed
    refusals: int = 0  # how many steps were too long for a growing disturbance
