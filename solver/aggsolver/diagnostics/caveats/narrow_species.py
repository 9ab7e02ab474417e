"""A species that is narrow against cells which were laid out for other species."""

from aggsolver.diagnostics.caveats.wording import names_of, rounded_up
from aggsolver.diagnostics.groups import Group
from aggsolver.diagnostics.history import History

_FEWEST_CELLS, _ADVISED_CELLS = 3, 10  # across the length that it would fill at its peak density


def finding(history: History, group: Group) -> str:
    last, N = history.last, history.N
    if len(group.problem.species) < 2 or history.solution.collapsed:
        return ""
    if history.cells.positions is None:
        seen = [(float(last.widths[0]), "the cells of the grid that all species share")]
    else:  # a particle reads the density that slows it in one place only
        names = names_of(group.problem)
        seen = [
            (_middling_cell(each), f"the cells of {names[each.index]}, which it slows,")
            for each in group.members
            if each.species.crowding and history.index in each.species.crowding.sources
        ]
    (cell, cells), width = max(seen, default=(0.0, "")), last.mass / last.peak
    if width >= _FEWEST_CELLS * cell:
        return ""
    if history.species.is_congested and history.species.diffusion is None:
        width = min(width, history.species.block_length)  # a grid may have kept it from that
    return (
        f"Narrow species: the mass covers a length of {width:.2g}, and {cells} are {cell:.2g} "
        f"wide. Use N = {rounded_up(N * _ADVISED_CELLS * cell / width)} or more."
    )


def _middling_cell(history: History) -> float:
    return float(history.last.widths[history.last.cell_at_share(0.5)])
