"""Methods that move N + 1 particles, between which each cell holds the same mass."""

from aggsolver.methods.particles.schemes import Integrated, OneSided, Sampled

__all__ = ["Integrated", "OneSided", "Sampled"]
