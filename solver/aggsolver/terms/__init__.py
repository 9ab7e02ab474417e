"""The terms that add up to the velocity U in ∂t ρ + ∂x(ρ v(ρ) U) = 0, one in each module."""

from aggsolver.terms.base import Term
from aggsolver.terms.field import Field
from aggsolver.terms.interaction import Interaction

__all__ = ["Field", "Interaction", "Term"]
