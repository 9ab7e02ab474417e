"""The source as a whole: its examples run, and one name means one thing."""

import ast
import doctest
from collections import Counter
from importlib import import_module

import by_name
import pytest

import aggsolver

SOURCES = by_name.sources()


@pytest.mark.parametrize("module", [name for name, text in SOURCES.items() if ">>>" in text])
def test_the_examples_in_docstrings(module):
    names = {name: getattr(aggsolver, name) for name in aggsolver.__all__}
    failed, attempted = doctest.testmod(import_module(module), extraglobs=names)
    assert attempted and not failed


def test_no_two_classes_share_a_name():
    """But for the families of models, which users write with their module: `kernels.Formula`."""
    families = {"aggsolver.kernels", "aggsolver.mobilities", "aggsolver.initial"}
    counts = Counter(
        node.name
        for module, text in SOURCES.items()
        for node in ast.parse(text).body
        if isinstance(node, ast.ClassDef) and module not in families
    )
    assert [name for name, count in counts.items() if count > 1] == []
