from concurrent.futures import ThreadPoolExecutor

import by_name
import numpy as np
import pytest

from aggsolver import kernels, solve
from aggsolver.diagnostics import measure
from aggsolver.sums import forget_plans


def results(problem, N=200, method="particles", tolerance=1e-6):
    solution = solve(problem, N, [1, 5], method, tolerance)
    return np.append(solution.positions, measure(solution)["energy"])


def test_a_kept_plan_changes_no_bit(example):
    cases = [
        (example(name, kernel), N, method, tolerance)
        for name in ("step", "parabola", "two_steps")
        for kernel in (kernels.Gaussian(0.5), kernels.Gaussian(0.5, 2), kernels.Bump(0.5))
        for N in (20, 90)
        for method in ("particles", "sampled", "integrated")
        for tolerance in (1e-4, 1e-7)
    ]
    forget_plans()
    shared = [results(*case) for case in cases]
    assert by_name.find("_kept_tree_plan").cache_info().hits > 10
    for case, found in zip(cases, shared, strict=True):
        forget_plans()
        np.testing.assert_array_equal(found, results(*case))


def test_threads_can_share_a_plan(example):
    problems = [example(name, kernels.Gaussian(0.4)) for name in ("step", "parabola")] * 8
    expected = [results(problem, 2000) for problem in problems[:2]] * 8
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(results, problems, [2000] * 16)), expected)


def test_a_function_whose_variable_changed_is_planned_again(example):
    strength = 1.0
    kernel = kernels.Function(lambda x: strength * x * x / 2, lambda x: strength * x)
    results(example("step", kernel))
    strength = 0.25
    expected = results(example("step", kernels.Quadratic(0.25)))
    assert results(example("step", kernel)) == pytest.approx(expected, abs=1e-9)


def test_a_single_precision_width_is_the_same_kernel():
    assert kernels.Gaussian(np.float32(0.5))(0.3) == kernels.Gaussian(0.5)(0.3)
