"""The error that bad input raises, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input of any kind. Its text is the whole message: the place, the cause and the remedy."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" if one of `known` is close to `name`, and otherwise nothing."""
    by_lower_case = {candidate.lower(): candidate for candidate in known}
    matches = get_close_matches(name[:100].lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[matches[0]]!r}?" if matches else ""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is none of `known`, with the closest of them and a list."""
    known = list(known)
    listed = ", ".join(known[:20]) + (", ..." if len(known) > 20 else "")
    return f"unknown {what} {name[:100]!r}.{suggestion(name, known)} Known: {listed or 'none'}"
