"""The folder of results: runs are facts, kept in records, and the dataset is a view of them."""

from aggsweep.store.folder import check_folder, in_use
from aggsweep.store.footprint import check_room, estimate_footprint
from aggsweep.store.index import recorded_ids
from aggsweep.store.reading import Store, open_run

__all__ = [
    "Store",
    "check_folder",
    "check_room",
    "estimate_footprint",
    "in_use",
    "open_run",
    "recorded_ids",
]
