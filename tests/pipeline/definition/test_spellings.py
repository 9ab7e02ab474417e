"""`scheme` and `rtol`, their old names, and sweeps that use the new names for their own ends."""

import json

import pytest
import xarray as xr

import aggsweep
from aggsweep import InputError

SCHEMES = ["particles", "godunov"]


def kernel(width):
    return {"kernel": "mine", "tables": {"kernel": {"mine": {"type": "gaussian", "width": width}}}}


def linked(name, **columns):
    return {"tables": {"linked": {name: columns}}}


def excluding(where):
    return {"tables": {"exclude": {"where": where}}}


# Each sweep has the runs of the one beside it, which uses neither new name.
SAME_RUNS = [
    ({"scheme": SCHEMES, "rtol": [1e-4, 1e-5]}, {"method": SCHEMES, "tolerance": [1e-4, 1e-5]}),
    ({"Scheme": "Godunov"}, {"method": "godunov"}),
    ({"method": SCHEMES, "RTOL": 1e-4}, {"method": SCHEMES, "tolerance": 1e-4}),
    (linked("scheme", scheme=SCHEMES, width=[1, 2]), linked("a", method=SCHEMES, width=[1, 2])),
    (
        linked("rtol", rtol=["10^-5", 1e-4], width=[1, 2]),
        linked("a", tolerance=[1e-5, 1e-4], width=[1, 2]),
    ),
    ({"rtol": [1e-5, 1e-4]} | excluding("rtol > 2e-5"), {"tolerance": 1e-5}),
    ({"scheme": SCHEMES} | excluding('scheme == "godunov"'), {}),
    (
        {"scheme": "sampled", "rtol": 1e-8} | excluding("rtol < 1e-9"),
        {"method": "sampled", "tolerance": 1e-8},
    ),
    (excluding('method == "godunov" or tolerance > 1'), {}),
    # The names are the sweep's own.
    ({"rtol": 1e-3} | kernel("500*rtol"), {"width": 0.5}),
    ({"Rtol": [1e-3], "tolerance": 1e-4} | kernel("500*RTOL"), {"width": 0.5, "tolerance": 1e-4}),
    ({"rtol": 1e-3, "scheme": "sampled", "field": "rtol"}, {"method": "sampled", "field": 1e-3}),
    ({"scheme": ["0.5", 2]} | kernel("scheme"), {"width": [0.5, 2]}),
    ({"rtol": 1e-3} | excluding("N < rtol"), {}),
    (linked("scheme", scheme=["coarse", "fine"], width=[1, 2]), {"width": [1, 2]}),
    (linked("rtol", rtol=[1, 2], width=[1, 2]), {"width": [1, 2]}),
    (
        {
            "tables": linked("rtol", rtol=[1e-4, 1e-3], width=[1, 2])["tables"]
            | excluding("tolerance > 1")["tables"]
        },
        {"width": [1, 2]},
    ),
    (linked("scheme", method=SCHEMES), {"method": SCHEMES}),
    (linked("scheme", scheme=SCHEMES[::-1], method=SCHEMES), {"method": SCHEMES}),
]


@pytest.mark.parametrize(("written", "plain"), SAME_RUNS)
def test_a_sweep_means_what_it_says(written, plain, make_sweep):
    sweep = make_sweep(**written)
    again = aggsweep.Sweep.from_dict(json.loads(json.dumps(sweep.to_dict())))
    assert sweep.expand().run_ids == again.expand().run_ids == make_sweep(**plain).expand().run_ids


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ({"scheme": "godunov", "method": "godunov"}, r"scheme: it is also given as .* method"),
        ({"rtol": 1e-4, "tolerance": 1e-4}, r"rtol: it is also given as .* tolerance"),
        ({"scheme": "godunv"}, "Did you mean 'godunov'"),
        ({"rtol": 0.5}, "outside the limits"),
        ({"rtol": 1e-4, "scheme": "godunov"}, "rtol: none of the chosen"),
    ],
)
def test_mistakes(written, message, make_sweep):
    with pytest.raises(InputError, match=message):
        make_sweep(**written)


def test_notices(make_sweep):
    assert make_sweep(scheme=SCHEMES, tolerance=1e-4).notices == []
    (swept,) = make_sweep(method=SCHEMES).notices
    assert "Rename it scheme" in swept and "\n" not in swept
    (own,) = make_sweep(rtol=1e-3, **kernel("500*rtol")).notices
    assert "rtol is a name of your own" in own and "write tolerance" in own


def test_the_new_names_select(make_sweep, client, store, faults):
    old = aggsweep.run(make_sweep(method=SCHEMES, tolerance=[1e-4, 1e-5]), store, client)
    faults.set({})
    ds = aggsweep.run(make_sweep(scheme=SCHEMES, rtol=[1e-4, 1e-5]), store, client)
    assert faults.log() == []
    point = ds.sel(scheme="godunov", rtol=1e-4)
    assert point.status.ndim == 0 and point.mass[-1] > 0.601
    assert aggsweep.open_run(store, method="godunov", tolerance=1e-4).run_id == point.run_id
    assert ds.agg.errors(old).l1.dims == ("scheme", "rtol", "time")


def test_defaults_still_answer_to_their_old_names(make_sweep, fresh):
    ds = fresh(make_sweep())
    assert json.loads(ds.attrs["fixed"])["tolerance"] == ds.rtol == 1e-6
    assert aggsweep.open_run(ds.encoding["source"], method="particles").method == "particles"
    assert make_sweep(**json.loads(ds.attrs["fixed"])).expand().run_ids == [ds.run_id]


def test_a_fixed_scheme_has_one_name_however_it_is_written(make_sweep, fresh):
    stores = [fresh(make_sweep(**written)) for written in ({}, {"method": "godunov"})]
    both = xr.concat(stores, "case", coords="different", data_vars="all", compat="equals")
    assert both.scheme.values.tolist() == SCHEMES and "method" not in both.coords


@pytest.mark.parametrize("key", ["\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
@pytest.mark.parametrize("typed", ["\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"])
def test_letters_that_look_alike_are_one_name(key, typed, make_sweep):
    grid = make_sweep(**{key: [0.5, 2], "ϵ": 1}, **kernel(f"{typed}*ϵ")).expand()
    assert grid.dims == ("\N{GREEK SMALL LETTER MU}",)
    assert grid.run_ids == make_sweep(width=[0.5, 2]).expand().run_ids
