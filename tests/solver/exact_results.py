"""Problems with diffusion, walls, rings or no congestion, each with its exact density at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import expit, i0, i1

from aggsolver import Problem, diffusions, domains, initial, kernels, mobilities

FREE, CROWDED, NONE = mobilities.Constant(), mobilities.Linear(), kernels.Zero()
BLOCK = initial.Steps([(-1, 1, 0.5)])


@dataclass(frozen=True)
class Exact:
    problem: Problem
    time: float
    density: Callable  # periodic on a ring
    size: float = 1.0  # what errors are relative to

    def error(self, solution):
        """The L¹ distance at the last time, with the exact mass that lies beyond the cells."""
        edges, rho, nodes = solution.edges[-1], solution.densities[-1], (np.arange(64) + 0.5) / 64
        widths = np.diff(edges)
        exact = self.density(edges[:-1, None] + widths[:, None] * nodes)
        beyond = self.problem.initial.mass - exact.mean(axis=1) @ widths
        return (np.abs(exact - rho[:, None]).mean(axis=1) @ widths + abs(beyond)) / self.size


def heat():
    def density(x, t=0.1):
        return 1 + np.exp(-(np.pi**2) * t) * np.cos(np.pi * x) / 2

    start = initial.Function(lambda x: density(x, 0), (0, 1))
    parts = {"diffusion": diffusions.Linear(), "domain": domains.Walls(0, 1)}
    return Exact(Problem(NONE, FREE, start, **parts), 0.1, density)


def barenblatt():
    def density(x, t=8):
        return t ** (-1 / 3) * np.maximum(3 ** (1 / 3) / 4 - x**2 / (12 * t ** (2 / 3)), 0)

    start = initial.Function(lambda x: density(x, 1), (-(3 ** (2 / 3)), 3 ** (2 / 3)))
    return Exact(Problem(NONE, FREE, start, diffusion=diffusions.Power()), 7, density)


def cosine_bump(eps=0.25):
    """The steady state of Burger, Di Francesco and Franek."""
    k = np.sqrt((1 - eps) / eps)
    L = (np.pi - np.arctan(k)) / k
    mass = 2 * (np.sin(k * L) / k - L * np.cos(k * L))
    problem = Problem(kernels.Exponential(), FREE, BLOCK, diffusion=diffusions.Power(eps / 2))
    return Exact(problem, 100, lambda x: (abs(x) < L) * (np.cos(k * x) - np.cos(k * L)) / mass)


def soliton(D=0.3):
    problem = Problem(kernels.Newtonian(), FREE, BLOCK, diffusion=diffusions.Linear(D))
    return Exact(problem, 15, lambda x: 1 / (4 * D * np.cosh(x / (2 * D)) ** 2))


def fermi_dirac(D=0.05):
    def density(x, mu):
        return expit((mu - x**2 / 2) / D)

    mu = brentq(lambda mu: quad(density, -3, 3, args=(mu,))[0] - 1, 0, 1)
    problem = Problem(NONE, CROWDED, BLOCK, lambda t, x: -x, diffusion=diffusions.Linear(D))
    return Exact(problem, 15, lambda x: density(x, mu))


def kuramoto(D=0.3):
    r = brentq(lambda r: i1(r / D) / i0(r / D) - r, 0.01, 1)
    start = initial.Formula("(1 + cos(x)/2)/(2*pi)", (-np.pi, np.pi))
    parts = {"diffusion": diffusions.Linear(D), "domain": domains.Ring(-np.pi, np.pi)}
    problem = Problem(kernels.Formula("-cos(x)"), FREE, start, **parts)
    return Exact(problem, 40, lambda x: np.exp(r * np.cos(x) / D) / (2 * np.pi * i0(r / D)))


def ripple(amplitude=1e-4):
    """A ripple on a ring, small enough to grow at the linear rate."""
    rate = -(np.pi**2) * (0.05 - 0.4 * 0.6 * np.exp(-((0.3 * np.pi) ** 2) / 2))

    def density(x, t=1):
        return 0.4 + amplitude * np.exp(rate * t) * np.cos(np.pi * x)

    start = initial.Function(lambda x: density(x, 0), (0, 4))
    parts = {"diffusion": diffusions.Linear(0.05), "domain": domains.Ring(0, 4)}
    problem = Problem(kernels.Gaussian(0.3), CROWDED, start, **parts)
    return Exact(problem, 1, density, size=4 * amplitude * np.exp(rate))


def ring_road(t=0.3):
    def at_start(x):
        return 0.5 + 0.2 * np.sin(2 * np.pi * x)

    feet = np.linspace(0, 1, 20_000, endpoint=False)
    heads = feet + (1 - 2 * at_start(feet)) * t
    start = initial.Function(at_start, (0, 1))
    problem = Problem(NONE, CROWDED, start, lambda t, x: 1.0, domain=domains.Ring(0, 1))
    return Exact(problem, t, lambda x: np.interp(x, heads, at_start(feet), period=1))


def plateau():
    """The steady state of Fellner and Raoul."""
    problem = Problem(kernels.Formula("x^2/2 - abs(x)"), FREE, initial.BUILT_IN["parabola"])
    return Exact(problem, 15, lambda x: (abs(x) < 1) / 2)


MAKERS = heat, barenblatt, cosine_bump, soliton, fermi_dirac, kuramoto, ripple, ring_road, plateau
