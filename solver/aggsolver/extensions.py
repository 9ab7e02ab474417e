"""What users may add: classes under new names, and code that is not trusted as ours is."""

from typing import Any, TypeVar

from aggsolver.errors import ModelError

C = TypeVar("C")


def register(table: dict[str, C], name: str, cls: C) -> None:
    """Stores know a model by its name alone, so no name may change its meaning."""
    if name in table:
        raise ModelError(
            f"The name {name!r} already belongs to {table[name]!r}. Choose another, or give the "
            "class no name."
        )
    table[name] = cls


def is_ours(definition: Any) -> bool:
    """Whether this package defines that class or function. A user's subclass is not ours."""
    return str(getattr(definition, "__module__", "")).startswith("aggsolver.")
