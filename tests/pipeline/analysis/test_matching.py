"""A reference from another store is matched by the values of its parameters."""

import numpy as np
import pytest

from aggsweep import InputError


@pytest.fixture(scope="module")
def linked(make_sweep, fresh):
    def solve(N=20, name="case", **columns):
        return fresh(make_sweep(N=N, tables={"linked": {name: columns}}))

    return solve


@pytest.fixture(scope="module")
def ours(linked):
    return linked(width=[0.5, 1])


def test_linked_points_are_paired_by_value(ours, linked):
    theirs = linked(width=[1, 2])
    np.testing.assert_array_equal(ours.agg.errors(theirs).l1.sel(time=5), [np.nan, 0])
    assert ours.isel(case=1).agg.errors(theirs).l1.max() == 0
    assert ours.agg.errors(theirs.isel(case=1)).l1.sel(time=5).min() > 0


def test_a_finer_reference_may_differ_in_how_it_is_solved(linked):
    a, b = linked(width=[0.5, 1], rtol=[1e-4, 1e-4]), linked(width=[1, 0.5], rtol=[1e-8, 1e-9])
    errors = a.agg.errors(b).l1.sel(time=5)
    assert errors.min() > 0 and errors.max() < 0.01


def test_what_cannot_be_paired_is_refused(ours, linked, make_sweep, fresh):
    def sampled(seed):
        draw = {"type": "sobol", "count": 2, "seed": seed, "width": {"from": 0.5, "to": 2}}
        return fresh(make_sweep(tables={"sampled": {"draw": draw}}))

    a, b = linked(case=["a", "b"], width=[0.5, 1]), linked(case=["a", "b"], width=[1, 2])
    for ds, reference, cause in [
        (a, b, "width is 0.5 here, but 1 in the reference"),
        (sampled(1), sampled(2), "share no value of width"),
        (ours, linked(strength=[1, 2]), "do not single out"),
    ]:
        with pytest.raises(InputError, match=cause):
            ds.agg.errors(reference)


def test_a_fixed_parameter_is_compared_with_every_value_of_the_reference(make_sweep, fresh):
    errors = fresh(make_sweep(N=20)).agg.errors(fresh(make_sweep(N=[20, 40]))).l1.sel(time=5)
    assert errors.sel(N=20) == 0 < errors.sel(N=40)
