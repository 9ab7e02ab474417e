"""The particles' velocities in plain NumPy, at O(N²): the specification of the compiled ones."""

import numpy as np

from aggsolver.arrays import Floats
from aggsolver.problem import Problem


def velocity(problem: Problem, method: str, t: float, x: Floats) -> Floats:
    """ẋ for the N + 1 particles at x, with w = m/N and Rᵢ = w/(xᵢ₊₁ − xᵢ).

    particles:   ẋᵢ = w [ v(Rᵢ) Σ_{j>i} K′(xⱼ − xᵢ) − v(Rᵢ₋₁) Σ_{j<i} K′(xᵢ − xⱼ) ]
    the others:  ẋᵢ = Uᵢ v(Rᵢ) where Uᵢ ≥ 0, else Uᵢ v(Rᵢ₋₁), with R₋₁ = R_N = 0 and
    sampled:     Uᵢ = V − w Σ_{j≠i} K′(xᵢ − xⱼ)
    integrated:  Uᵢ = V − Σⱼ K(xᵢ − xⱼ) (Rⱼ − Rⱼ₋₁)
    """
    K, w = problem.kernel, problem.initial.mass / (x.size - 1)
    R = np.pad(w / np.diff(x), 1)
    v_right, v_left = problem.mobility(R[1:]), problem.mobility(R[:-1])
    distances = x[:, None] - x[None, :]
    if method == "particles":
        pulls = np.tril(K.slope(distances))
        speed: Floats = w * (v_right * pulls.sum(axis=0) - v_left * pulls.sum(axis=1))
        return speed
    if method == "sampled":
        U = problem._field_at(t, x) - w * K.slope(distances).sum(axis=1)
    else:
        U = problem._field_at(t, x) - K(distances) @ np.diff(R)
    return np.asarray(U * np.where(U >= 0, v_right, v_left))
