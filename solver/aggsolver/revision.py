"""Which solver this is, as far as its results and checkpoints can tell."""

REVISION = 7
"""Raise this whenever results or checkpoints change. Revision 1 did not record its number.

tests/solver/test_revision.py notices most such changes.
"""
