import math

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import aggsweep
from aggsweep.store.dataset.layout import Layout, _block, x_edges_covering
from aggsweep.store.dataset.writing import WritableView
from aggsweep.store.folder import Folder
from aggsweep.store.footprint import estimate_footprint
from aggsweep.store.zarr_format import Array


@given(shape=st.lists(st.integers(1, 5), max_size=3).map(tuple), data=st.data())
def test_zarr_reads_what_was_patched(shape, data, tmp_path_factory):
    size = math.prod(shape)
    points_in_chunk = data.draw(st.integers(1, size))
    block, dims = _block(shape, points_in_chunk), tuple("abc"[: len(shape)])
    assert math.prod(block) <= points_in_chunk
    arrays = {
        "status": Array(dims, shape, block, data_type="string", value=None if dims else "pending"),
        "series": Array((*dims, "time"), (*shape, 2), (*block, 2)),
    }
    expected = {"status": np.full(size, "pending", object), "series": np.full((size, 2), np.nan)}
    values = {"status": expected["status"].reshape(shape)}
    folder = Folder(tmp_path_factory.mktemp("view"))
    with folder.locked():
        for _ in range(data.draw(st.integers(1, 4))):  # each layout has longer chunks
            view = WritableView.create(folder, Layout({}, arrays, values))
        for turn in range(2):
            points = np.array(sorted(data.draw(st.sets(st.integers(0, size - 1), max_size=9))), int)
            expected["status"][points] = [f"σ{turn} {point}" for point in points]
            expected["series"][points] = np.c_[points, points + turn]
            for name in arrays:
                view.patch(name, points, expected[name][points])
    assert view.read("status").tolist() == expected["status"].tolist()
    for name, array in arrays.items():
        stored = np.asarray(zarr.open_array(folder.path / name, mode="r")[...]).tolist()
        np.testing.assert_array_equal(stored, expected[name].reshape(array.shape).tolist())


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e9))
def test_x_covers_the_mass_without_much_to_spare(left, length):
    edges = x_edges_covering((left, left + length), (-np.inf, np.inf))
    assert edges[0] < left < left + length < edges[-1]
    assert edges[-1] - edges[0] <= 1.26 * length


def test_the_footprint_is_about_what_the_store_takes(client, make_sweep, store):
    sweep = make_sweep({"times": range(101)}, N=[100, 300], width=np.linspace(0.5, 2, 20))
    footprint = estimate_footprint(sweep.expand(), range(40))
    aggsweep.run(sweep, store, client)
    paths = list(store.rglob("*"))
    assert sum(path.stat().st_size for path in paths) == pytest.approx(footprint.bytes, rel=0.3)
    assert len(paths) / 3 < footprint.files < len(paths) * 3
