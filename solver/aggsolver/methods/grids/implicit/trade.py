"""How fast a trade of mass between neighbouring clusters would grow.

Of two nearly equal clusters, the larger takes the mass of the other. That starts far below the
tolerance, and a step that is long against its growth would damp it, or turn it round.
"""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.methods.grids.implicit.attempt import Attempt

_FOLLOWED = 30  # as a multiple of rtol, and as a share of the mass


class Valleys:
    """The stretches between the clusters of a density, below half of the peaks on both sides."""

    def __init__(self, rho: Floats, is_ring: bool) -> None:
        # A ring is cut at its thinnest cell, since its seam may lie within a cluster.
        self._cut = int(rho.argmin()) if is_ring else 0
        rho = _turned(rho, self._cut)
        before, after = np.maximum.accumulate(rho), np.maximum.accumulate(rho[::-1])[::-1]
        is_low = rho < np.minimum(before, after) / 2
        (ends,) = (is_low[1:] != is_low[:-1]).nonzero()
        self._middles = (ends[::2] + ends[1::2]) // 2

    def flows(self, change: Floats) -> Floats:
        """The Σρ that a change of the density carries leftwards across each valley."""
        return np.asarray(_turned(change, self._cut).cumsum()[self._middles])

    def trade(self, rho: Floats, space: Floats) -> Floats:
        """A change of the density whose flows are 1 and −1 in turn."""
        flows = (-1.0) ** np.arange(self._middles.size)
        shares = _turned(np.minimum(rho, space), self._cut) + 1e-100
        cluster = np.searchsorted(self._middles, np.arange(shares.size))
        gains = np.diff(flows, prepend=0, append=0) / np.bincount(cluster, shares)
        return _turned(gains[cluster] * shares, -self._cut)


def growth_rates(step: Attempt, rtol: float) -> Floats:
    """For each species, that of the fastest trade among its `influences`.

    A species is left out if its own trades are all so large that the error control follows them.
    """
    members, faint = step.equations.members, {}
    for k, member in enumerate(members):
        if member.has_tails:
            valleys = Valleys(step.rho[k], member.is_ring)
            if not (np.abs(valleys.flows(step.move[k])) > _FOLLOWED * rtol * member.total).all():
                faint[k] = valleys
    rates = np.zeros(len(members))
    if faint:
        answers = _answers(step, faint)
        for k, member in enumerate(members):
            growth = np.abs(
                np.linalg.eigvals(answers[member.influences][:, member.influences])
            ).max()
            # The step multiplies a mode that grows at the rate λ by σ/(σ − λ).
            rates[k] = step.sigma * (1 - 1 / growth) if growth > 1 else 0.0
    return rates


def _answers(step: Attempt, valleys: dict[int, Valleys]) -> Floats:
    """[a, b] is the trade of a that the step makes of one of b, where a's own grows fastest."""
    after, answers = {}, np.zeros((len(step.rho), len(step.rho)))
    for b, own in valleys.items():
        disturbance = np.zeros(step.rho.shape)
        disturbance[b] = own.trade(step.rho[b], step.space[b])
        after[b] = step.carried(disturbance)
    for a, own in valleys.items():
        flows = {b: own.flows(change[a]) for b, change in after.items()}
        fastest = int(np.abs(flows[a]).argmax())
        answers[a, list(flows)] = [(-1) ** fastest * each[fastest] for each in flows.values()]
    return np.where(np.isfinite(answers), answers, 0.0)


def _turned(values: Floats, start: int) -> Floats:
    return np.concatenate([values[start:], values[:start]]) if start else values
