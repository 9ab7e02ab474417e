"""Who may write to a store: the `writer` takes the `system`'s locks, and leaves one of `claims`."""
