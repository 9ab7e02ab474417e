"""Tell when mass that has no maximal density gathers beyond what the cells resolve.

Neither height nor width can tell it, since data may start narrow, and a pile may be tall and yet
stay bounded. The sign is a spike that is already as narrow as the grid allows, and that the flow
goes on squeezing.
"""

from aggsolver.arrays import Floats
from aggsolver.species import CheckedSpecies

# An unresolved spike has collapsed once the flow has squeezed it by e to this power.
COLLAPSED = 2.0
_FOOT = 0.25  # a spike is the highest cell, and those around it that are above this share of it
_FEWEST_CELLS = 4  # so many resolve a spike at rest
# Upwinding smears a travelling spike until its cells, times the fall of the velocity across them,
# are about 5 times its speed.
_SMEARED = 8
_FAR = 1e3  # this multiple of the most that a cell could hold stands for an infinite density


def squeezing(
    species: CheckedSpecies, rho: Floats, U: Floats, W: Floats, dx: float, repels: bool
) -> float:
    """The relative rate at which the flow narrows the highest spike, beyond what cells resolve.

    It is negative if the flow widens the spike. U is the velocity at the edges, and W the kernel's
    share of it. `repels` says whether the kernel pushes neighbouring cells apart.
    """
    top, U = int(rho.argmax()), U.copy()
    # A wall stops mass, but does not hold it.
    U[0], U[-1] = (U[0], U[0]) if species.domain.is_ring else (max(U[0], 0), min(U[-1], 0))
    left, right, cells = _around(rho, top, species.domain.is_ring)
    on_left, on_right = U.item(left), U.item(right)
    fall, speed = on_left - on_right, max(abs(on_left), abs(on_right))
    if on_left >= 0 >= on_right:
        is_resolved = cells >= _FEWEST_CELLS
    else:
        # Mass that runs into a slower field piles up by a bounded factor, and only one side of
        # that pile is squeezed. So beyond the kernel's share, count what both halves have.
        middle = U[(left + cells // 2) % rho.size]
        in_both = 2 * min(on_left - middle, middle - on_right)
        fall = min(fall, max(W[left] - W[right], in_both))
        is_resolved = repels or cells * fall > _SMEARED * speed
    if fall == 0 or (fall > 0 and is_resolved):
        return 0.0
    peak, total = rho[top], rho.sum()
    at_start, at_peak, far_above = species.mobility([species.typical_density, peak, _FAR * total])
    # Where ρv(ρ) dies away, a full cell chokes, and any other mass queues up behind it.
    queues = _FAR * total * far_above < peak * at_peak / 2 and peak < 0.9 * total
    A = 0.0 if species.diffusion is None else species.diffusion(rho[top : top + 1]).item()
    diffuses = peak * at_peak * speed * dx / 2 < A  # by more than upwinding does
    return 0.0 if fall > 0 and (queues or diffuses) else float(at_start * fall / (cells * dx))


def _around(rho: Floats, top: int, is_ring: bool) -> tuple[int, int, int]:
    """The left and the right edge of the spike around the cell `top`, and its number of cells."""
    N, low = rho.size, (rho < _FOOT * rho.item(top)).nonzero()[0]
    before, after = (low[-1] - N, low[0] + N) if is_ring and low.size else (-1, N)
    k = int(low.searchsorted(top))
    left, right = (low.item(k - 1) if k else before) + 1, low.item(k) if k < low.size else after
    return left % N, (right - 1) % N + 1, right - left
