"""Cells that are too wide to follow the kernel, at the start or once the mass has spread."""

import math

import numpy as np

from aggsolver.cells import Cells
from aggsolver.diagnostics.history import History
from aggsolver.problem import Problem
from aggsolver.species import CheckedSpecies

# A cell may be this share of the kernel's width, and its square is advised. Uniform data under a
# Gaussian lose up to half of their clusters at a share of 1, a seventh at 0.5, and one at 0.25.
_WIDEST = 0.5
_THINNEST = 0.25  # the thinnest mass, up to this share of it, may lie in wider cells
_FAINT = 0.1  # a kernel with under this share of the diffusion's effect decides nothing
_STEPS = np.linspace(0, 1, 200)


def finding(history: History) -> str:
    return at_start(history.solution.problem, history.N, type(history.cells)) or _at_end(history)


def at_start(problem: Problem, N: int, cells: type[Cells]) -> str:
    (species,), initial = problem.species, problem.initial
    left, right = problem.bounds if problem.is_bounded else initial.support
    if species.interaction.is_zero or right - left <= N * _WIDEST * species.interaction.width:
        return ""
    densities = np.sort(initial(initial.quantiles(64)[1::2]))
    # A quantile may fall on the edge of a step, and read the vacuum beside it.
    rho = (
        float(np.quantile(densities[densities > 0], _THINNEST)) if densities.any() else initial.peak
    )
    cell = cells.length_shared(right - left, initial.mass / rho) / N
    return _judged(species, "are", N, cell, rho, cells.length_shared(right - left, initial.length))


def _at_end(history: History) -> str:
    species, last = history.species, history.last
    if species.interaction.is_zero or species.keeps_support:
        return ""
    k = last.cell_at_share(_THINNEST)
    cell, rho = float(last.widths[k]), float(last.rho[k])
    return _judged(species, "have become", history.N, cell, rho, last.span, last.mass / last.peak)


def _judged(
    species: CheckedSpecies,
    are: str,
    N: int,
    cell: float,
    rho: float,
    span: float,
    hump: float = 0.0,
) -> str:
    """The finding for cells of that width and density. `hump` is m over the peak, if known."""
    interaction, A, share = species.interaction, species.diffusion, _WIDEST
    if A is None and cell <= share * interaction.width:
        return ""
    # The cells may span more than the data did, and so see more of the kernel.
    reach = span / 2 if species.domain.is_ring else span
    nearest = min(cell, interaction.width, reach) / 16
    x = np.append(0, nearest * (reach / nearest) ** _STEPS)
    K = interaction.kernel(x)
    rises = np.abs(np.diff(K))
    width = max(interaction.width, rises.sum() / (rises / np.diff(x)).max() if rises.any() else 0)
    if A is not None:
        density = np.array([rho])
        spreading = A.slope(density).item()
        if rho * species.mobility.in_vacuum * np.ptp(K) * max(cell, width) < _FAINT * spreading:
            return ""
        if hump and spreading:
            # In a wide hump, attraction is a backward diffusion. If the two nearly cancel, the
            # scheme's error, (cell/width)², must be small against what they leave.
            gathering = 2 * rho * species.mobility(density).item() * np.trapezoid(K[-1] - K, x)
            share = min(share, math.sqrt(abs(1 - gathering / spreading) + 10 * (width / hump) ** 2))
    if cell <= share * width:
        return ""
    return (
        f"Narrow kernel: the cells {are} {cell:.2g} wide, and the kernel changes over "
        f"{width:.2g}. Use N = {_rounded_up(N * cell / (share**2 * width))} or more."
    )


def _rounded_up(N: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(N)) - 1, 0)
    return int(math.ceil(N / unit) * unit)
