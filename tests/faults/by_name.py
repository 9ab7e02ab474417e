"""Find and replace a definition of the source by its name alone, whichever module holds it.

A fault that named a module would miss its target, in silence, once that module moved or another
imported the name from it. Here a name that is gone, or is not unique, is an error.
"""

import re
import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("aggsolver", "aggsweep")


@cache
def sources():
    """The text of every module, by its name."""
    folders = [Path(find_spec(package).origin).parent for package in PACKAGES]
    return {
        ".".join(path.relative_to(folder.parent).with_suffix("").parts): path.read_text("utf-8")
        for folder in folders
        for path in sorted(folder.rglob("*.py"))
    }


def find(name):
    definition = re.compile(rf"^((def|class) {name}\b|(\w+, )*{name}(, \w+)*( =|:))", re.MULTILINE)
    homes = [module for module, text in sources().items() if definition.search(text)]
    assert len(homes) == 1, f"{name} is defined in {homes or 'no module'}"
    return getattr(import_module(homes[0].removesuffix(".__init__")), name)


def replace(name, new, setattr=setattr):
    """In its own module, and in every one that has imported it. Returns what it replaced."""
    old = find(name)
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith(PACKAGES) and vars(module).get(name) is old:
            setattr(module, name, new)
    return old
