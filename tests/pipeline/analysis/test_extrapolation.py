import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from aggsweep.analysis.extrapolation import extrapolate, richardson
from aggsweep.errors import InputError

N = np.array([50.0, 100, 200, 400])


@given(
    sizes=st.sets(st.sampled_from([10, 15, 20, 30, 50, 80, 130]), min_size=3),
    limit=st.floats(-3, 3),
    constant=st.sampled_from([-40, -5, 7]),
    order=st.floats(0.3, 2.5),
)
def test_a_pure_power_is_recovered_for_any_spacing(sizes, limit, constant, order):
    sizes = np.array(sorted(sizes), dtype=float)
    result = richardson(sizes, limit + constant * sizes**-order)
    assert (result.value, result.order) == pytest.approx((limit, order), abs=1e-6)


@pytest.mark.parametrize("count", [3, 4])
@pytest.mark.parametrize(
    ("sequence", "limit"),
    [(lambda n: (1 + 1 / n) ** n, np.e), (lambda n: n * np.sin(np.pi / n), np.pi)],
)
def test_the_error_estimate_covers_the_error(sequence, limit, count):
    q = sequence(N[-count:])
    result = richardson(N[-count:], q)
    assert abs(result.value - limit) < result.error
    assert abs(result.value - limit) < abs(q[-1] - limit) / 20


def test_two_values_do_with_a_known_order():
    assert richardson(N[:2], 2 + 3 / N[:2], order=1).value == pytest.approx(2)


@pytest.mark.parametrize(
    "q",
    [np.log(N), np.exp(N / 100), [1, 2, 1.5, 1.8], [1, 1.5, 1.75, np.nan], [1, 1.5]],
    ids=["logarithmic", "exploding", "oscillating", "finest has no value", "too few"],
)
def test_what_does_not_converge_has_no_limit(q):
    assert np.isnan(richardson(N[: len(q)], np.array(q))).all()


def test_a_constant_is_its_own_limit():
    result = richardson(N, 0.6 + 1e-15 * np.array([1, -1, 1, -1]))
    assert result.value == pytest.approx(0.6)
    assert result.error < 1e-14


def sweep(status):
    q = np.where(np.array(status) == "done", 2 + 3 / N, np.nan)
    return xr.Dataset({"q": ("N", q), "status": ("N", status)}, {"N": N})


@pytest.mark.parametrize("missing", range(4))
def test_runs_that_are_not_done_are_passed_over(missing):
    ds = sweep(["failed" if k == missing else "done" for k in range(4)])
    shuffled = ds.isel(N=[2, 0, 3, 1]).chunk(1)
    assert float(extrapolate(shuffled, "q", None).limit) == pytest.approx(2)


def test_a_result_gives_way_to_a_parameter_of_its_name():
    result = extrapolate(sweep(["done"] * 4).expand_dims(order=[7]), "q", None)
    assert result.order.item() == 7
    assert result.order_.item() == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "order", "message"),
    [("qq", None, "'q'"), ("status", None, "text"), ("q", -1, "positive")],
)
def test_bad_arguments(name, order, message):
    with pytest.raises(InputError, match=message):
        extrapolate(sweep(["done"] * 4), name, order)
