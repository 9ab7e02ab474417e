"""How findings name species, and advise an N."""

import math

from aggsolver.mixture import Mixture
from aggsolver.model import Model


def names_of(problem: Model) -> tuple[str, ...]:
    """Those of its species. The one species of a Problem has none."""
    return tuple(problem.names) if isinstance(problem, Mixture) else ()


def named(problem: Model, findings: dict[int, str]) -> str:
    """The findings of one kind, by the index of their species, as one: "Kind: for a and b, …"."""
    if not (names := names_of(problem)):
        return findings[0]
    sharers: dict[str, list[str]] = {}
    for index, finding in sorted(findings.items()):
        if finding:
            sharers.setdefault(finding, []).append(names[index])
    if not sharers:
        return ""
    kind = next(iter(sharers)).partition(": ")[0]
    parts = (f"{_listed(who)}, {finding.partition(': ')[2]}" for finding, who in sharers.items())
    return f"{kind}: for " + " For ".join(parts)


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def rounded_up(N: float) -> int:
    """To two digits."""
    unit = 10 ** max(math.floor(math.log10(N)) - 1, 0)
    return int(math.ceil(N / unit) * unit)
