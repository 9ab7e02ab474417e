"""One run as plain data: the kinds of its parts, its specification and its identity."""
