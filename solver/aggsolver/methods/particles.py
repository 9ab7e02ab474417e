"""The particle schemes: set up the compiled integrator, and watch over it."""

import ctypes
import math
from functools import partial

import numpy as np

from aggsolver.arrays import Curve, Floats
from aggsolver.compiled import stepping
from aggsolver.compiled.lanes import WIDTH
from aggsolver.compiled.rosenbrock import STAGES, State
from aggsolver.compiled.stepping import AGGREGATED_AT, OUTPUTS, STEP, TIME, Control
from aggsolver.compiled.velocity import INTEGRATED, System
from aggsolver.errors import SolverError
from aggsolver.limits import MAX_STEPS
from aggsolver.methods.run import Checkpoint, Run, Task
from aggsolver.piecewise import as_table
from aggsolver.solution import AGGREGATED, Solution
from aggsolver.summation import LOOSEST, Summation, plan_sums

KNOBS = {"norm": 2, "tol": 1.0}


class ParticleRun(Run):
    """Positions are measured from the left end of the initial support."""

    def __init__(self, scheme: int, task: Task, resume: Checkpoint | None) -> None:
        super().__init__(task, resume)
        self._failure: BaseException | None = None
        self._field = ctypes.CFUNCTYPE(None, ctypes.c_double)(self._fill_field)
        self.system = self._build_system(scheme)
        size = task.N + 1 + WIDTH
        self._stages = State(
            self.state["x"], self.state["s"], np.zeros((STAGES, size)), *np.zeros((3, size))
        )
        self._stages.u[0, task.N + 1] = KNOBS["norm"]
        self._plan()

    @property
    def time(self) -> float:
        return float(self.state["clock"][TIME])

    def _start(self) -> Checkpoint:
        problem, N, times = self.task.problem, self.task.N, self.task.times
        x = problem.initial.quantiles(N) - problem.initial.support[0]
        block = problem.initial.mass / problem.mobility.max_density
        # The density is at most M, so a slack below 0 is rounding.
        s = np.append(np.maximum(np.diff(x) - block / N, 0), 0)
        positions = np.full((times.size, N + 1), np.nan)
        positions[times == 0] = x
        clock = np.zeros(stepping.CLOCK_SIZE)
        clock[OUTPUTS], clock[stepping.LAST_ERROR] = times[0] == 0, 1
        clock[AGGREGATED_AT] = 0 if x[-1] <= AGGREGATED * block else np.nan
        speed = float(problem.mobility(0)) * problem.initial.mass * np.abs(problem._slopes[1]).max()
        clock[STEP] = 0.1 * block / N / speed if speed else 1e-6 * times[-1]
        reach = x[-1] * (1.001 if problem._confined else 2)
        return {"x": x, "s": s, "positions": positions, "clock": clock, "reach": np.array([reach])}

    def _build_system(self, scheme: int) -> System:
        problem, N = self.task.problem, self.task.N
        w = problem.initial.mass / N
        breaks, coefficients = as_table(problem.mobility._by_room)
        if (missing := 4 - coefficients.shape[1]) > 0:
            coefficients = np.hstack([np.zeros((len(coefficients), missing)), coefficients])
        x, s, V, A, B, v = np.zeros((6, N + 1 + WIDTH))
        v[0] = v[N + 1] = problem.mobility(0)
        q = np.zeros_like(x) if scheme == INTEGRATED else np.full(WIDTH, w)
        field = problem.field is not None and ctypes.cast(self._field, ctypes.c_void_p).value
        delta = w / problem.mobility.max_density
        return System(scheme, N, w, delta, breaks, coefficients, int(field or 0), x, s, q, V, A, B, v)

    def _fill_field(self, t: float) -> None:
        problem, n = self.task.problem, self.task.N + 1
        try:
            if self._failure is None:
                x = self.system.x[:n] + problem.initial.support[0]
                self.system.V[:n] = problem._field_at(t, x)
        except BaseException as error:  # it cannot pass through compiled code
            self._failure = error
            self.system.V[:] = np.nan

    def _plan(self) -> None:
        problem, N, final = self.task.problem, self.task.N, float(self.task.times[-1])
        kernel, reach = problem.kernel, float(self.state["reach"][0])
        f = kernel._branch(reach)
        accuracy = max(kernel._noise, 1e-14 if final > 1e4 else LOOSEST)
        if self.system.scheme == INTEGRATED:
            f = lambda x: kernel(x) - kernel(0)
        self.sums = plan_sums(f, kernel._probes(reach), N + 1, accuracy)
        block = N * self.system.delta
        self._control = Control(
            tolerance=self.task.tolerance * block * KNOBS["tol"],
            max_step=math.inf if problem.field is None else final / 256,
            until=math.inf,
            widest=math.inf if problem._confined else 0.75 * reach,
            reach=reach,
            aggregated_length=AGGREGATED * block,
        )

    def advance(self, steps: int) -> Solution | None:
        task, state, clock = self.task, self.state, self.state["clock"]
        stepping.advance(
            self.system, self.sums.tree, self._stages, self._control, clock, task.times, state["positions"], steps
        )
        if self._failure is not None:
            raise self._failure
        if self.time >= task.times[-1]:
            return self._finish()
        if state["x"][-1] - state["x"][0] > self._control.widest:
            state["reach"] *= 2
            self._plan()
        elif self.time + clock[STEP] == self.time:
            raise SolverError(f"The step size vanished at t = {self.time:.6g}.")
        return None

    def _finish(self) -> Solution:
        task, clock, positions = self.task, self.state["clock"], self.state["positions"]
        positions += task.problem.initial.support[0]
        KNOBS["clock"] = clock
        return Solution(
            task.problem,
            task.method,
            task.tolerance,
            task.times,
            positions,
            steps=int(clock[stepping.ACCEPTED]),
            aggregation_time=float(clock[AGGREGATED_AT]) if task.problem.attracts else math.nan,
            reliable_until=math.inf,
        )
