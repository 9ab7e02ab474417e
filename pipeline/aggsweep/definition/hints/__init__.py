"""The lines to write, for someone who asks for diffusion, a boundary or species in another way.

A hint only ever replaces another refusal, so it cannot change what a sweep means.
"""

from aggsweep.definition.hints import diffusion, domain, species
from aggsweep.definition.hints.edits import Draft

__all__ = ["Draft", "hint"]


def hint(draft: Draft, key: str) -> str:
    """What to write in place of the entry with this key, or nothing if its intent is unclear."""
    entry = next(iter(draft.named(key)), None)
    edit = entry and (
        diffusion.edit_for(entry, draft)
        or domain.edit_for(entry, draft)
        or species.for_entry(entry, draft)
    )
    return str(edit or "")
