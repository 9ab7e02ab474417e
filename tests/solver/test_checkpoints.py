import weakref

import numpy as np
import pytest

from aggsolver import ModelError, initial, kernels, mobilities, solve


@pytest.mark.parametrize(
    ("method", "kernel"),
    [
        ("particles", kernels.Gaussian()),
        ("integrated", kernels.Quadratic(-0.3)),
        ("finite_volume", kernels.Quadratic(-0.3)),
        ("implicit", kernels.Quadratic(-0.1)),
    ],
)
def test_a_checkpoint_resumes_to_the_same_bits(example, replace, method, kernel):
    replace("_PAUSE_SECONDS", 0)
    replace("_FIRST_WORK", 0)
    arguments, saved = (example("two_steps", kernel), 60, np.arange(21), method), []
    whole = solve(*arguments, monitor=lambda progress: saved.append(progress.checkpoint()))
    assert len(saved) > 20
    for checkpoint in saved[:: len(saved) // 4]:
        resumed = solve(*arguments, resume=checkpoint)
        np.testing.assert_array_equal(resumed.edges, whole.edges)
        np.testing.assert_array_equal(resumed.densities, whole.densities)
        assert resumed.steps == whole.steps


@pytest.fixture(params=["particles", "finite_volume", "implicit"])
def paused(request, example, start):
    """The arguments of a run, and its checkpoint after five steps."""
    arguments = {"problem": example("step"), "N": 50, "times": [0, 50], "scheme": request.param}
    solver = start(**arguments)
    assert solver.advance(5) is None
    return arguments, solver.checkpoint()


@pytest.mark.parametrize(
    "change",
    [
        {"times": np.arange(51)},
        {"times": [0, 60]},
        {"N": 51},
        {"rtol": 1e-7},
        {"scheme": "sampled"},
    ],
)
def test_the_checkpoint_of_other_arguments_is_refused(paused, change):
    arguments, checkpoint = paused
    with pytest.raises(ModelError, match=f"differs from this run in its {next(iter(change))}"):
        solve(**arguments | change, resume=checkpoint)


def test_no_missing_or_misshapen_entry_reaches_compiled_code(paused):
    arguments, checkpoint = paused
    for key, array in checkpoint.items():
        without = {other: checkpoint[other] for other in checkpoint if other != key}
        misshapen = array[None] if key.startswith("mergers") else np.append(array, array)
        for damaged in (without, without | {key: misshapen}, without | {key: "text"}):
            with pytest.raises(ModelError, match=key.split(".")[1]):
                solve(**arguments, resume=damaged)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("run.revision", 1, "revision"),
        ("state.time", 51.0, "outside"),
        ("state.time", np.nan, "outside"),
    ],
)
def test_an_impossible_checkpoint_is_refused(paused, key, value, message):
    arguments, checkpoint = paused
    with pytest.raises(ModelError, match=message):
        solve(**arguments, resume=checkpoint | {key: np.array(value)})


def test_resuming_leaves_the_checkpoint_as_it_was(paused):
    arguments, checkpoint = paused
    before = {key: array.copy() for key, array in checkpoint.items()}
    solve(**arguments, resume=checkpoint)
    np.testing.assert_equal(checkpoint, before)


def test_a_checkpoint_with_any_value_changed_is_refused(paused):
    arguments, checkpoint = paused
    for key in (
        key for key, array in checkpoint.items() if array.dtype.kind in "fi" and array.size
    ):
        for value in (-3, 10**15):
            doctored = checkpoint[key].copy()
            doctored.flat[doctored.size // 2] = value
            with pytest.raises(ModelError, match="Cannot resume"):
                solve(**arguments, resume=checkpoint | {key: doctored})


@pytest.mark.parametrize(
    "parts",
    [
        {"name": "parabola"},
        {"name": initial.Steps([(0, 2, 0.3)])},
        {"kernel": kernels.Gaussian(0.99)},
        {"mobility": mobilities.Concave()},
    ],
)
def test_the_checkpoint_of_another_problem_is_refused(example, paused, parts):
    arguments, checkpoint = paused
    with pytest.raises(ModelError, match="differs from this run in its problem"):
        solve(**arguments | {"problem": example(**{"name": "step"} | parts)}, resume=checkpoint)


def test_a_run_lets_go_of_the_checkpoint_that_it_resumes(paused, replace):
    replace("_PAUSE_SECONDS", 0)
    arguments, checkpoint = paused
    copies = [{key: array.copy() for key, array in checkpoint.items()}]
    arrays, alive = [weakref.ref(array) for array in copies[0].values()], []

    def count(progress):
        alive.append(sum(array() is not None for array in arrays))

    problem, N, times, scheme = arguments.values()
    solve(problem, N, times, scheme, monitor=count, resume=copies.pop())
    assert set(alive) == {0}
