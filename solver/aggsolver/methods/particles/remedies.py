"""What helps a run whose steps stay short."""

import math

from aggsolver.limits import MAX_TOLERANCE
from aggsolver.methods.base import Run
from aggsolver.methods.particles.stages import ORDER
from aggsolver.methods.particles.state import ParticleState
from aggsolver.methods.particles.velocity import Scheme

_MARGIN = 2  # a remedy aims for this many times fewer steps than are allowed


def remedy_for_short_steps(run: Run, scheme: Scheme, state: ParticleState, max_steps: int) -> str:
    """A higher rtol is advised only if it can make up for enough, at the pace so far."""
    latest = state.time * max_steps / state.steps / _MARGIN
    remedies = [f"End earlier, by t = {latest:.2g}"]
    if run.final_time < latest * (MAX_TOLERANCE / run.tolerance) ** (1 / ORDER):
        rtol = run.tolerance * (run.final_time / latest) ** ORDER
        remedies[0] += f", or raise rtol to {10.0 ** math.ceil(math.log10(rtol)):g}"
    species = run.problem.species
    if any(each.crowding for each in species):
        remedies.append("With a coupled mobility, only the scheme 'implicit' takes long steps")
    if any(each.other_terms for each in species):
        remedies.append("If the field jumps in x, smooth it, with tanh for instance")
    has_sums = any(each.partners or not each.interaction.is_zero for each in species)
    if has_sums and not scheme.weighs_jumps:
        remedies.append("If the kernel has a kink away from 0, use the scheme 'integrated'")
    if run.problem.domain.is_ring and any(each.is_steady and each.other_terms for each in species):
        remedies.append("If mass flows round the ring at a steady density, use 'implicit'")
    return ". ".join(remedies)
