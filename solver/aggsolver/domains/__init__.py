"""Where the equation holds, one kind of domain in each module."""

from aggsolver.domains.base import Domain
from aggsolver.domains.line import Line

__all__ = ["Domain", "Line"]
