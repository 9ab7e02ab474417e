"""Where the discretisation, and not the equation, may have decided a run.

Each module looks for one kind of finding, and gives it as "Kind: what was seen. What to do.", or
else "". A caveat is all the findings of a run, one after the other.
"""

import re

from aggsolver.diagnostics.caveats import diffusion, narrow_kernel, pinning, tails, vacuum
from aggsolver.diagnostics.history import History
from aggsolver.methods import method_for
from aggsolver.problem import Problem

__all__ = ["caveat", "foreseen", "sentences"]

_KINDS = narrow_kernel, vacuum, tails, diffusion, pinning
_NEXT_FINDING = re.compile(r"(?<=\.) (?=[A-Z][a-z ]+: )")


def caveat(history: History) -> str:
    if not history.times.size:
        return ""
    return " ".join(filter(None, (kind.finding(history) for kind in _KINDS)))


def foreseen(problem: Problem, N: int, scheme: str) -> str:
    """As much of a run's caveat as is known before solving it."""
    return narrow_kernel.at_start(problem, N, method_for(problem, scheme).cells_type)


def sentences(caveat: str) -> list[str]:
    """The separate findings of a caveat. Each starts with its kind and a colon."""
    return _NEXT_FINDING.split(caveat) if caveat else []
