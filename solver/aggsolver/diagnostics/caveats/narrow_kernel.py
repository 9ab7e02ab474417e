"""Cells that are too wide to follow the kernel, at the start or once the mass has spread."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.cells import Cells
from aggsolver.diagnostics.caveats.wording import names_of, rounded_up
from aggsolver.diagnostics.groups import Group, acting_on
from aggsolver.diagnostics.history import History
from aggsolver.model import Model
from aggsolver.species import CheckedSpecies
from aggsolver.terms import Interaction

# A cell may be this share of the kernel's width, and its square is advised. Uniform data under a
# Gaussian lose up to half of their clusters at a share of 1, a seventh at 0.5, and one at 0.25.
_WIDEST = 0.5
_THINNEST = 0.25  # the thinnest mass, up to this share of it, may lie in wider cells
_FAINT = 0.1  # a kernel with under this share of the diffusion's effect decides nothing
_STEPS = np.linspace(0, 1, 200)


class _Spread(NamedTuple):
    """How a species lies. `hump` is m over the peak, if that is known."""

    cell: float
    rho: float  # in that cell
    span: float  # of its cells, with those of the species that is judged
    hump: float = 0.0


def finding(history: History, group: Group) -> str:
    problem, species, N = group.problem, history.species, history.N
    early = at_start(problem, history.index, N, type(history.cells), species)
    if early or species.keeps_support:
        return early
    spreads = {each.index: partial(_at_end, each, history) for each in group.members}
    return _judged(problem, species, history.index, "have become", N, lambda b: spreads[b]())


def at_start(
    problem: Model, index: int, N: int, cells: type[Cells], species: CheckedSpecies
) -> str:
    """The finding for the species with that index."""
    left, right = problem.bounds if problem.is_bounded else problem.support
    if all(right - left <= N * _WIDEST * K.width for _, K in acting_on(species, index)):
        return ""

    def spread(b: int) -> _Spread:
        initial = problem.species[b].initial
        densities = np.sort(initial(initial.quantiles(64)[1::2]))
        # A quantile may fall on the edge of a step, and read the vacuum beside it.
        densities = densities[densities > 0]
        rho = float(np.quantile(densities, _THINNEST)) if densities.size else initial.peak
        hull = float(np.ptp([*initial.support, *species.initial.support]))
        cell = cells.length_shared(right - left, initial.mass / rho) / N
        return _Spread(cell, rho, cells.length_shared(right - left, hull))

    return _judged(problem, species, index, "are", N, spread)


def _at_end(source: History, judged: History) -> _Spread:
    last = source.last
    k = last.cell_at_share(_THINNEST)
    hull = max(last.edges[-1], judged.last.edges[-1]) - min(last.edges[0], judged.last.edges[0])
    span = last.span if last.domain.is_ring else float(hull)
    return _Spread(float(last.widths[k]), float(last.rho[k]), span, last.mass / last.peak)


def _judged(
    problem: Model,
    species: CheckedSpecies,
    index: int,
    are: str,
    N: int,
    spread: Callable[[int], _Spread],
) -> str:
    """The finding for the kernel that asks for the greatest N.

    The cells of the species that a kernel moves must follow it, and so must those of its source.
    """
    if not (kernels := acting_on(species, index)):
        return ""
    own, A = spread(index), species.diffusion
    spreading = 0.0 if A is None else A.slope(np.array([own.rho])).item()
    sources = {b: own if b == index else spread(b) for b, _ in kernels}
    cells = {b: max(own.cell, source.cell) for b, source in sources.items()}

    def share_for(width: float, rest: float) -> float:
        """The share of the width that a cell may be.

        In a wide hump, attraction is a backward diffusion. If the two nearly cancel, the scheme's
        error, (cell/width)², must be small against the `rest` of the diffusion that they leave.
        """
        if not (own.hump and spreading):
            return _WIDEST
        return min(_WIDEST, math.sqrt(abs(rest) + 10 * (width / own.hump) ** 2))

    if all(cells[b] <= share_for(K.width, 0) * K.width for b, K in kernels):
        return ""
    notable, gathering = [], 0.0
    for b, interaction in kernels:
        source, cell = sources[b], cells[b]
        x, K, width = _sampled(interaction, cell, source.span / (1 + species.domain.is_ring))
        gathering += 2 * source.rho * np.trapezoid(K[-1] - K, x)
        effect = source.rho * species.mobility.in_vacuum * np.ptp(K) * max(cell, width)
        if effect >= _FAINT * spreading:
            notable.append((b, cell, width))
    v = species.mobility(np.array([own.rho])).item()
    rest = 1 - gathering * v / spreading if spreading else 0.0
    advice = [
        (rounded_up(N * cell / (share**2 * width)), b, cell, width)
        for b, cell, width in notable
        if cell > (share := share_for(width, rest)) * width
    ]
    if not advice:
        return ""
    needed, b, cell, width = max(advice)
    kernel = "the kernel" if b == index else f"the kernel by which {names_of(problem)[b]} acts"
    return (
        f"Narrow kernel: the cells {are} {cell:.2g} wide, and {kernel} changes over "
        f"{width:.2g}. Use N = {needed} or more."
    )


def _sampled(interaction: Interaction, cell: float, reach: float) -> tuple[Floats, Floats, float]:
    """Distances, the kernel there, and its width.

    The cells may span more than the data did, and so see more of the kernel.
    """
    nearest = min(cell, interaction.width, reach) / 16
    x = np.append(0, nearest * (reach / nearest) ** _STEPS)
    K = interaction.kernel(x)
    rises = np.abs(np.diff(K))
    seen = rises.sum() / (rises / np.diff(x)).max() if rises.any() else 0
    return x, K, max(interaction.width, seen)
