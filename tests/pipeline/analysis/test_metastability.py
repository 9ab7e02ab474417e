import numpy as np
import pytest

from aggsweep.analysis.metastability import growth

N = np.array([40.0, 80, 160, 320])
NAN = np.nan


def classify(times, watched=1e9):
    return growth(N[: len(times)], np.array(times), np.full(len(times), watched))


def test_an_exponential_gives_its_exponent():
    assert classify(3 * np.exp(0.02 * N)) == ("exponential", pytest.approx(0.02), np.inf)


def test_a_convergent_time_gives_its_limit():
    kind, exponent, limit = classify(25 - 200 / N)
    assert (kind, limit) == ("bounded", pytest.approx(25))
    assert np.isnan(exponent)


def test_a_run_that_has_not_merged_is_a_lower_bound():
    times = [*(3 * np.exp(0.1 * N[:2])), NAN]
    assert classify(times, watched=1e7)[:2] == ("exponential", pytest.approx(0.1))
    assert classify(times, watched=1e4)[0] == "undetermined"


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (N**2, "undetermined"),
        (np.log(N), "undetermined"),
        ([5, 6], "undetermined"),
        ([], "undetermined"),
        ([NAN, 5, NAN, 6], "undetermined"),
        ([NAN] * 4, "unmerged"),
        ([0.0] * 4, "bounded"),
        ([5, 5.2, 5.1, 5.15], "bounded"),
    ],
)
def test_other_growth_is_not_called_exponential(times, expected):
    assert classify(times)[0] == expected


def test_convergence_is_not_claimed_past_a_run_that_has_not_merged():
    assert classify([*(25 - 200 / N[:3]), NAN], watched=24)[0] == "undetermined"
