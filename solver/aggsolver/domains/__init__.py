"""Where the equation holds, one kind of domain in each module."""

from aggsolver.domains.base import Domain
from aggsolver.domains.line import Line
from aggsolver.domains.ring import Ring
from aggsolver.domains.walls import Walls

__all__ = ["Domain", "Line", "Ring", "Walls"]
