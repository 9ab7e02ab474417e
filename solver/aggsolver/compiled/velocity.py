"""The particles' velocities. Every scheme has the form

    ẋᵢ = Aᵢ·v(Rᵢ) − Bᵢ·v(Rᵢ₋₁),

and differs only in its pulls A to the right and B to the left. Densities come from the slacks
sᵢ = xᵢ₊₁ − xᵢ − δ, δ = w/M, which keep their digits near saturation.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from aggsolver.arrays import Floats
from aggsolver.compiled.jit import compiled, inlined, inner
from aggsolver.compiled.sums import Tree, one_sided_sums
from aggsolver.compiled.tables import look_up

ONE_SIDED, SAMPLED, INTEGRATED = range(3)


class System(NamedTuple):
    """N + 1 particles. Arrays over cells start with the vacuum before the first particle."""

    scheme: int
    N: int
    w: float
    delta: float
    breaks: Floats  # v as a table in the room u = 1 − ρ/M
    powers: Floats
    field: int  # 0, or the address of a function of t that fills V from x
    x: Floats  # what the velocity is evaluated at
    s: Floats
    q: Floats  # weights of the sums
    V: Floats
    A: Floats
    B: Floats
    v: Floats
    velocity: Floats


@compiled
def update_velocity(system: System, tree: Tree, t: float) -> None:
    """ẋ at `system.x` and `system.s`.

    A stage may overshoot saturation. There v is continued as an odd function of s, which is
    smooth, bounded, and pushes the particles apart again.
    """
    _pulls(system, tree, t)
    A, B, v, s, delta = system.A, system.B, system.v, system.s, system.delta
    if _is_cubic(system):
        c1, c2, c3 = system.powers[0, 1], system.powers[0, 2], system.powers[0, 3]
        for i in range(system.N):
            u = s[i] / (abs(s[i]) + delta)
            v[i + 1] = u * (c1 + abs(u) * (c2 + abs(u) * c3))
    else:
        for i in range(system.N):
            u = abs(s[i]) / (abs(s[i]) + delta)
            speed = look_up(system.breaks, system.powers, u)[0]
            v[i + 1] = speed if s[i] >= 0 else -speed
    for i in range(system.N + 1):
        system.velocity[i] = A[i] * v[i + 1] - B[i] * v[i]


@inner
def uncertainty(system: System, sum_error: float) -> None:
    """Replace the velocities by how much an error in each term of the sums could change them."""
    weight = 0.0
    for i in range(system.N + 1):
        weight += abs(system.q[i if system.scheme == INTEGRATED else 0])
    error, both = sum_error * weight, system.scheme == ONE_SIDED
    for i in range(system.N + 1):
        rightward = abs(system.v[i + 1]) if both or system.B[i] <= error else 0.0
        leftward = abs(system.v[i]) if both or system.A[i] <= error else 0.0
        system.velocity[i] = error * (rightward + leftward)


@inlined
def _is_cubic(system: System) -> bool:
    return system.powers.shape == (1, 4)


@inlined
def linearise(system: System, left: Floats, right: Floats, out: Floats) -> None:
    """∂ẋᵢ/∂xᵢ₋₁ and ∂ẋᵢ/∂xᵢ₊₁ through the mobilities alone; `out` is overwritten with dv/ds."""
    s, delta = system.s, system.delta
    if _is_cubic(system):
        c1, c2, c3 = system.powers[0, 1], system.powers[0, 2], system.powers[0, 3]
        for i in range(system.N):
            inverse = 1 / (abs(s[i]) + delta)
            u = abs(s[i]) * inverse
            out[i + 1] = (c1 + u * (2 * c2 + u * 3 * c3)) * delta * inverse * inverse
    else:
        for i in range(system.N):
            inverse = 1 / (abs(s[i]) + delta)
            slope = look_up(system.breaks, system.powers, abs(s[i]) * inverse)[1]
            out[i + 1] = max(slope, 0.0) * delta * inverse * inverse
    out[0] = out[system.N + 1] = 0.0
    for i in range(system.N + 1):
        left[i] = abs(system.B[i]) * out[i]
        right[i] = abs(system.A[i]) * out[i + 1]


@inlined
def _pulls(system: System, tree: Tree, t: float) -> None:
    N, q, A, B, V = system.N, system.q, system.A, system.B, system.V
    if system.scheme == INTEGRATED:
        s, w, delta = system.s, system.w, system.delta
        R = A  # free until the sums are taken
        for i in range(N):
            R[i] = w / (max(s[i], 0.0) + delta)
        q[0], q[N] = R[0], -R[N - 1]
        for i in range(N - 1):
            q[i + 1] = R[i + 1] - R[i]
    one_sided_sums(tree, N + 1, system.x, q, A, B)
    if system.scheme == ONE_SIDED:
        return
    if system.field:
        _call(system.field, t)
    # The integrated scheme sums K − K(0), so that a particle's own term vanishes.
    sign = 1.0 if system.scheme == SAMPLED else -1.0
    for i in range(N + 1):
        U = V[i] + sign * A[i] - B[i]
        A[i], B[i] = (abs(U) + U) / 2, (abs(U) - U) / 2


@intrinsic  # type: ignore[untyped-decorator]
def _call(typing_context: Any, address: Any, t: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        function = ir.FunctionType(ir.VoidType(), [ir.DoubleType()])
        builder.call(builder.inttoptr(operands[0], function.as_pointer()), operands[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.float64), generate
