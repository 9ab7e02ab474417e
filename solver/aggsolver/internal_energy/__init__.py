"""The internal energy H of a diffusion, and its slope H′, which is the chemical potential."""

from aggsolver.internal_energy.tables import chemical_potential, internal_energy

__all__ = ["chemical_potential", "internal_energy"]
