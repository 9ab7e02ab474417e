"""The `coupling` C of all the chains: each one's own, and how it follows the others' moves."""

from aggsolver.arrays import Floats
from aggsolver.jit import inner, keep_small, merged
from aggsolver.methods.particles.chains import Ensemble
from aggsolver.methods.particles.coupling import couple, fill_changes_of_jumps, multiply
from aggsolver.methods.particles.partners import add_sums, interleave, sign_ahead


@inner
def take_coupling(ensemble: Ensemble, t: float) -> None:
    """Take C at the last evaluation. Partners come first, since `couple` overwrites positions."""
    keep_small()
    chains, partners, _ = ensemble
    for chain in chains:
        chain.coupling.W_slope[:] = 0.0
    for partner in partners:
        target, row, slopes = chains[partner.target], partner.start, partner.summation.slope_sums
        interleave(partner, target.system, chains[partner.source].system, row)
        n, factors = target.system.distinct, (-sign_ahead(partner), -1.0)
        add_sums(partner, slopes, row, n, row.q, factors, target.coupling.W_slope)
    for chain in chains:
        held, C = chain.step.held, chain.coupling
        holds_first = held[0] and not C.has_turned[0]
        holds_last = held[1] and not C.has_turned[chain.system.N]
        couple(chain.system, chain.own, C, t, holds_first, holds_last)


@merged
def multiply_whole(ensemble: Ensemble, product: Floats) -> None:
    """Fill in the `product` of C with the u of all the chains."""
    chains, partners, _ = ensemble
    for chain in chains:
        multiply(chain.system, chain.own, chain.coupling, product[chain.first :])
    for partner in partners:
        target, source, row = chains[partner.target], chains[partner.source], partner.start
        n, C, sign = target.system.distinct, target.coupling, sign_ahead(partner)
        change, weights, rows = C.scratch[0], C.scratch[1], product[target.first :]
        for i in range(n):
            change[i], weights[i] = 0.0, row.q[i] * source.coupling.u[i]
        add_sums(partner, partner.summation.slope_sums, row, n, weights, (sign, 1.0), change)
        if partner.weighs_jumps:
            fill_changes_of_jumps(source.system, source.coupling, weights)
            add_sums(partner, partner.summation.sums, row, n, weights, (sign, -1.0), change)
        for i in range(n):
            rows[i] += C.by_behind[i] * change[i]
    for chain in chains:
        if chain.system.ends.is_ring:
            product[chain.first + chain.system.N] = product[chain.first]
