"""The facts of a store: immutable records of finished runs."""
