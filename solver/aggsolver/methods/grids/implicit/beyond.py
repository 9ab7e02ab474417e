"""What the tails of the density would do beyond the ends of a grid on the line."""

from contextlib import suppress

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit.member import Member
from aggsolver.methods.grids.implicit.state import ImplicitState

_DISTANCES = np.append(0, np.geomspace(0.1, 1e9, 200))  # from an end, in cells
_STEEPEST = 300  # a tail is followed until it has changed by e to this power


def held_back(state: ImplicitState, member: Member, end: int, trace: float) -> float:
    """Roughly the Σρ that would by now be beyond the first cell, if `end` is 0, or else the last.

    At most, the tail has come to rest out to some place, and all that diffusion can carry so far
    has gone further. Anything below the `trace` may be given as 0.
    """
    rho, A = member.cells.rho[end], member.cells.A[0, end]
    if not (supply := A * state.time / member.dx**2) > trace:
        return 0.0
    fall = _fall_of_potential(state, member, end) * member.species.mobility.in_vacuum
    at_rest = np.exp((fall * rho / A).clip(-_STEEPEST, _STEEPEST))
    widths = np.diff(_DISTANCES)
    mass, resistance = (np.cumsum(widths * each[1:]) for each in (at_rest, 1 / at_rest))
    return float((rho * mass + supply / resistance).min())


def _fall_of_potential(state: ImplicitState, member: Member, end: int) -> Floats:
    """From the end out to the `_DISTANCES`, as if each species' mass were all at its centre.

    The kernels and the field need not be defined so far out, and then count as level.
    """
    species, edges = member.species, state.edges
    x = edges[end] + _DISTANCES * member.dx * (1 if end else -1)
    falls = np.zeros(x.size - 1)
    for k, interaction in {member.index: species.interaction, **species.partners}.items():
        mass = member.mixture[k].initial.mass
        centre = state.rho[k] @ (edges[1:] + edges[:-1]) / 2 * member.dx / mass
        with suppress(Exception):
            falls -= np.nan_to_num(mass * np.diff(interaction.kernel(x - centre)))
    for V in filter(None, (term.as_field() for term in species.other_terms)):
        with suppress(Exception):
            falls += np.nan_to_num(V(state.time, (x[1:] + x[:-1]) / 2) * np.diff(x))
    return np.asarray(np.nan_to_num(np.append(0, np.cumsum(falls))))
