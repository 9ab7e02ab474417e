"""When a run pauses for its monitor and for Ctrl-C."""

import _thread
import ctypes
import operator
import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from aggsolver import ModelError, SolverError, kernels, solve
from aggsolver.methods import METHODS
from aggsolver.methods.particles.callback import Callback


@pytest.fixture
def clock(replace, monkeypatch):
    """A clock that only the steps of a scheme move, each by `cost(method)` seconds."""

    def install(scheme, cost):
        now, advance = [0.0], METHODS[scheme].advance

        def timed(method, steps):
            before, seconds = method.state.steps, cost(method)
            solution = advance(method, steps)
            now[0] += seconds * max(method.state.steps - before, 1)
            return solution

        monkeypatch.setattr(METHODS[scheme], "advance", timed)
        monkeypatch.setattr("aggsolver.methods.pacing.perf_counter", lambda: now[0])
        return now

    return install


@pytest.mark.parametrize("scheme", METHODS)
@pytest.mark.parametrize("seconds", [0.01, 5.0])
def test_the_monitor_is_paced_by_time_and_changes_no_bit(example, clock, scheme, seconds):
    run = example("two_steps"), 50, np.arange(21), scheme
    expected, calls = solve(*run), [0.0]
    now = clock(scheme, lambda method: seconds)
    found = solve(*run, monitor=lambda progress: calls.append(now[0]))
    assert np.diff([*calls, now[0]]).max() < 0.2 + 1.5 * seconds
    np.testing.assert_array_equal(found.edges, expected.edges)
    np.testing.assert_array_equal(found.densities, expected.densities)


def test_a_short_run_ends_before_the_monitor_is_called(example, clock):
    clock("particles", lambda method: 1e-5)
    solve(example("step"), 300, [100], monitor=lambda progress: pytest.fail("It paused."))


def test_the_pace_is_found_again_when_the_kernel_is_planned_again(example, clock):
    now, calls = clock("sampled", lambda method: 1e-4 if method.state.reach < 5 else 1.0), [0.0]
    problem = example("step", kernels.Quadratic(-1))
    solve(problem, 50, [5], "sampled", monitor=lambda progress: calls.append(now[0]))
    assert now[0] > 10
    assert np.diff([*calls, now[0]]).max() < 1.5


def test_a_hopeless_run_fails_at_the_same_step_however_it_pauses(example, start):
    def failure(stretch):
        solver = start("particles", example("two_steps"), 50, [1e30])
        solver._control = solver._control._replace(transient=10.0)
        with pytest.raises(SolverError, match="steps stay short") as caught:
            while solver.advance(stretch) is None:
                pass
        return str(caught.value)

    assert failure(1) == failure(10_000)


def test_a_ctrl_c_that_comes_just_before_a_field_is_called_is_not_lost():
    terms = Callback(lambda t: None, np.zeros(3))
    field = partial(ctypes.CFUNCTYPE(None, ctypes.c_double)(terms.address), 0.0)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:  # as in compiled code, no line of Python runs between the two
        list(map(operator.call, [_thread.interrupt_main, field]))
    finally:
        signal.signal(signal.SIGINT, handler)
    with pytest.raises(KeyboardInterrupt):
        terms.raise_any_failure()


INTERRUPTED = """
import signal
from aggsolver import Problem, initial, kernels, mobilities, solve

def interrupt_soon(progress):
    signal.setitimer(signal.ITIMER_REAL, 0.002)

signal.signal(signal.SIGALRM, signal.default_int_handler)
for field in [None, lambda t, x: 0 * x] * 3:
    problem = Problem(kernels.Gaussian(), mobilities.Linear(), initial.BUILT_IN["two_steps"], field)
    try:
        solve(problem, 20_000, [100], "sampled", monitor=interrupt_soon)
    except KeyboardInterrupt:
        print("stopped")
"""


def test_a_ctrl_c_inside_compiled_code_stops_the_run_and_not_the_process():
    assert (
        subprocess.check_output([sys.executable, "-c", INTERRUPTED], text=True) == "stopped\n" * 6
    )


def test_a_checkpoint_cannot_be_taken_after_the_run_has_gone_on(example, replace):
    replace("_PAUSE_SECONDS", 0)
    kept = []
    solve(example("step"), 20, [0, 5], monitor=kept.append)
    with pytest.raises(ModelError, match="inside the monitor"):
        kept[0].checkpoint()
