import numpy as np
import pytest

from aggsweep.analysis.metastability import growth

N = np.array([40.0, 80, 160, 320])
NAN = np.nan


def classify(times, watched=1e9):
    return growth(N[: len(times)], np.array(times), np.full(len(times), watched))


def test_an_exponential_gives_its_exponent():
    assert classify(3 * np.exp(0.02 * N)) == ("exponential", pytest.approx(0.02))


def test_a_run_that_has_not_merged_is_a_lower_bound():
    times = [*(3 * np.exp(0.1 * N[:2])), NAN]
    assert classify(times, watched=1e7) == ("exponential", pytest.approx(0.1))
    assert classify(times, watched=1e4)[0] == "unmerged"


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (25 - 200 / N, "bounded"),
        (40 - 30 * N**-0.1, "bounded"),
        ([0.0] * 4, "bounded"),
        ([28.76, 28.41, 28.44, 28.48], "bounded"),
        (N**2, "undetermined"),
        (np.log(N), "undetermined"),
        ([5, 6], "undetermined"),
        ([NAN, 5, NAN, 6], "undetermined"),
        ([NAN] * 4, "unmerged"),
        ([*(25 - 200 / N[:3]), NAN], "unmerged"),
        ([7.6, 11.1, 27.9, NAN], "unmerged"),
    ],
)
def test_other_growth_has_no_exponent(times, expected):
    kind, exponent = classify(times)
    assert kind == expected
    assert np.isnan(exponent)


def test_a_line_with_no_finished_run_reads_nan():
    assert np.isnan(classify([])).all()
