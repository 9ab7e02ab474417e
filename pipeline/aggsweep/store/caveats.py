"""The caveats of many points, by their kinds."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from aggsolver.diagnostics.caveats import sentences


@dataclass(frozen=True)
class Caveat:
    count: int
    example: str  # what was seen, and the remedy


def by_kind(caveats: Iterable[str]) -> dict[str, Caveat]:
    """The commonest kind comes first. Its example is the one that asks for the greatest N."""
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for caveat, count in Counter(caveats).items():
        for sentence in sentences(caveat):
            kind, _, text = sentence.partition(": ")
            counts[kind] += count
            examples[kind] = max(examples.get(kind, text), text, key=_advised_N)
    return {kind: Caveat(count, examples[kind]) for kind, count in counts.most_common()}


def _advised_N(text: str) -> int:
    return max(map(int, re.findall(r"\bN = (\d+)", text)), default=0)
