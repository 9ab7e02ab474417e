"""Where the discretisation, and not the equation, may have decided a run.

Each module looks for one kind of finding, and gives it as "Kind: what was seen. What to do.", or
else "". A caveat is all the findings of a run, one after the other, and has each kind only once.
"""

import re

from aggsolver.cells import Cells
from aggsolver.diagnostics.caveats import (
    diffusion,
    drift,
    ill_posed,
    narrow_kernel,
    narrow_species,
    pinning,
    shared_bound,
    spikes,
    tails,
    vacuum,
)
from aggsolver.diagnostics.caveats.wording import named
from aggsolver.diagnostics.groups import Histories
from aggsolver.methods import method_for
from aggsolver.model import Model

__all__ = ["caveat", "foreseen", "sentences"]

_OF_SPECIES = narrow_kernel, narrow_species, vacuum, tails, diffusion, pinning, spikes
_OF_GROUPS = shared_bound, ill_posed, drift
_NEXT_FINDING = re.compile(r"(?<=\.) (?=[A-Z][a-z ]+: )")


def caveat(run: Histories) -> str:
    if not run.members[0].times.size:
        return _without_outputs(run)
    species = [(each, group) for group in run.groups for each in group.members]
    findings = []
    for kind in _OF_GROUPS:
        found = {group: kind.finding(group) for group in run.groups}
        findings.append({each.index: found[group] for each, group in species})
    for kind in _OF_SPECIES:
        findings.append({each.index: kind.finding(each, group) for each, group in species})
    return " ".join(filter(None, (named(run.solution.problem, each) for each in findings)))


def _without_outputs(run: Histories) -> str:
    """That of a run which stopped before its first output time."""
    first, problem = run.members[0], run.solution.problem
    early = _at_start(problem, first.N, type(first.cells))
    piled = {each.index: spikes.of_a_stop(each) for each in run.members}
    return " ".join(filter(None, [early, named(problem, piled)]))


def foreseen(problem: Model, N: int, scheme: str) -> str:
    """As much of a run's caveat as is known before solving it."""
    return _at_start(problem, N, method_for(problem, scheme).cells_type)


def _at_start(problem: Model, N: int, cells: type[Cells]) -> str:
    findings = {
        index: narrow_kernel.at_start(problem, index, N, cells, species)
        for index, species in enumerate(problem.species)
    }
    return named(problem, findings)


def sentences(caveat: str) -> list[str]:
    """The separate findings of a caveat. Each starts with its kind and a colon."""
    return _NEXT_FINDING.split(caveat) if caveat else []
