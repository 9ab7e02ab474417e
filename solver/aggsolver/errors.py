"""What the solver raises, and the wording that its messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class ModelError(ValueError):
    """A model or an argument is invalid. The message names the cause, the place and a remedy."""


class SolverError(RuntimeError):
    """A run cannot go on. The message names the time reached and a remedy."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Return " Did you mean ...?" if one of `known` is close to `name`, and otherwise nothing."""
    by_lower_case = {option.lower(): option for option in known}
    close = get_close_matches(name.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[close[0]]!r}?" if close else ""
