"""∫ f(x, ρ) dx over the cells of a step density, for a user's own diagnostic."""

from collections.abc import Callable

import numpy as np

from aggsolver.arrays import Floats

Integrand = Callable[[Floats, Floats], Floats]  # of x and ρ

# Where f is undefined at ρ = 0 or M, as ρ·log ρ is, its limit is taken at this ρ, or share of M.
_THINNEST, _FULLEST = 1e-300, 1 - 2e-16
_EDGE_ROUNDINGS = 16  # a cell counts as full if errors of so many roundings in its width allow that
_FEWEST_PIECES = 512  # wide cells are cut so finely at first, lest a narrow feature be missed
_ACCURACY = 1e-12  # for each piece, as a share of ∫|f| dx
_MOST_HALVINGS, _MOST_PIECES = 60, 1 << 18
_UNSURE = 1e-6  # the integral is NaN if more than this share of it is still in doubt at the end

# Gauss's rule is checked against Lobatto's, whose end points notice a jump anywhere in a piece.
# They lie just inside, where f is sure to be defined.
_GAUSS = np.array([-(0.6**0.5), 0, 0.6**0.5])
_LOBATTO = np.array([-1 + 1e-13, -(5**-0.5), 5**-0.5, 1 - 1e-13])
_NODES = (np.append(_GAUSS, _LOBATTO) + 1) / 2
_GAUSS_WEIGHTS, _LOBATTO_WEIGHTS = np.array([5, 8, 5]) / 18, np.array([1, 5, 5, 1]) / 12


@np.errstate(all="ignore")
def integral_over_cells(
    f: Integrand, edges: Floats, rho: Floats, *, M: float, uses_x: bool
) -> float:
    """Pieces are halved until both rules agree. It is NaN if they never do, or if f is NaN."""
    left, width = edges[:-1], np.diff(edges)
    if not np.isfinite(width).all():
        return np.nan
    left, width, rho = left[width > 0], width[width > 0], rho[width > 0]
    rounding = _EDGE_ROUNDINGS * np.spacing(np.abs(edges).max())
    rho = np.where(rho * (1 + rounding / width) >= M, M, rho)
    if not uses_x:
        return float(_values(f, left, rho, M) @ width)
    parts = np.ceil(_FEWEST_PIECES * width / width.sum()).astype(int)
    within = np.arange(parts.sum()) - np.repeat(parts.cumsum() - parts, parts)
    left, width, rho = (np.repeat(each, parts) for each in (left, width / parts, rho))
    left += within * width
    total = size = unsure = 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        values = _values(f, left[:, None] + width[:, None] * _NODES, rho[:, None], M)
        gauss, lobatto = (
            width * (values[:, :3] @ _GAUSS_WEIGHTS),
            width * (values[:, 3:] @ _LOBATTO_WEIGHTS),
        )
        size = max(size, np.abs(gauss[np.isfinite(gauss)]).sum())
        doubts = np.where(np.isfinite(lobatto), np.abs(gauss - lobatto), np.abs(gauss))
        halve = (doubts > _ACCURACY * size) & (width > 16 * np.spacing(np.abs(left)))
        halve &= halvings < _MOST_HALVINGS and halve.sum() <= _MOST_PIECES
        total += gauss[~halve].sum()
        unsure += np.minimum(doubts, np.abs(values[:, :3]).max(axis=1) * width)[~halve].sum()
        if not halve.any():
            break
        left, width, rho = left[halve], width[halve] / 2, rho[halve]
        left, width, rho = np.append(left, left + width), np.tile(width, 2), np.tile(rho, 2)
    return float(total) if unsure <= _UNSURE * size else np.nan


def _values(f: Integrand, x: Floats, rho: Floats, M: float) -> Floats:
    values = f(x, rho)
    if (is_undefined := np.isnan(values) & ((rho <= 0) | (rho >= M))).any():
        values = np.where(is_undefined, f(x, rho.clip(_THINNEST, _FULLEST * M)), values)
    return values
