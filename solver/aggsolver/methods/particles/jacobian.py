"""The `coupling` C of all the chains: each one's own, and how it follows the others' moves."""

from aggsolver.arrays import Floats
from aggsolver.jit import inner, keep_small, merged
from aggsolver.jit.shelves import Shelf
from aggsolver.methods.particles.chains import Chain
from aggsolver.methods.particles.coupling import couple, fill_changes_of_jumps, multiply
from aggsolver.methods.particles.partners import add_sums, interleave, sign_ahead


@inner
def take_coupling(chains: Shelf[Chain], t: float) -> None:
    """Take C at the last evaluation. Partners come first, since `couple` overwrites positions."""
    keep_small()
    for chain in chains:
        system, W_slope = chain.system, chain.coupling.W_slope
        W_slope[:] = 0.0
        for partner in chain.partners:
            row, slopes = partner.start, partner.summation.slope_sums
            interleave(partner, system, chains[partner.source].system, row)
            factors = -sign_ahead(partner), -1.0
            add_sums(partner, slopes, row, system.distinct, row.q, factors, W_slope)
    for chain in chains:
        held, C = chain.step.held, chain.coupling
        holds_first = held[0] and not C.has_turned[0]
        holds_last = held[1] and not C.has_turned[chain.system.N]
        couple(chain.system, chain.own, C, t, holds_first, holds_last)


@merged
def multiply_whole(chains: Shelf[Chain], chain: Chain, product: Floats) -> None:
    """Fill in one chain's rows of the `product` of C with the u of all the chains."""
    system, C = chain.system, chain.coupling
    multiply(system, chain.own, C, product)
    n, change, weights = system.distinct, C.scratch[0], C.scratch[1]
    for partner in chain.partners:
        source, summation, row = chains[partner.source], partner.summation, partner.start
        for i in range(n):
            change[i], weights[i] = 0.0, row.q[i] * source.coupling.u[i]
        sign = sign_ahead(partner)
        add_sums(partner, summation.slope_sums, row, n, weights, (sign, 1.0), change)
        if partner.weighs_jumps:
            fill_changes_of_jumps(source.system, source.coupling, weights)
            add_sums(partner, summation.sums, row, n, weights, (sign, -1.0), change)
        for i in range(n):
            product[i] += C.by_behind[i] * change[i]
    if system.ends.is_ring:
        product[system.N] = product[0]
