import json

from hypothesis import given
from hypothesis import strategies as st

import aggsolver
from aggsweep.store.folder import Folder
from aggsweep.store.records.record import Record
from aggsweep.store.records.result import Result
from aggsweep.store.records.writer import RecordWriter


@given(st.lists(st.dictionaries(st.sampled_from("abc"), st.integers(0, 3), min_size=1), min_size=1))
def test_specs_come_back_whatever_keys_they_have(make_sweep, tmp_path_factory, specs):
    solution = aggsolver.solve(make_sweep().expand().runs[0].problem(), 2, [0])
    result, folder = Result.measured("id", solution, 0.0), Folder(tmp_path_factory.mktemp("specs"))
    with folder.locked():
        folder.start_store()
        writer = RecordWriter(folder, "record")
        for spec in specs:
            writer.add(result, spec)
        writer.commit()
    record = Record(folder.records / "record")
    assert [record.spec(run) for run in range(len(specs))] == specs
    for column in json.loads((record.path / "specs.json").read_text()).values():
        assert len(column["values"]) == len(set(column["values"]))
