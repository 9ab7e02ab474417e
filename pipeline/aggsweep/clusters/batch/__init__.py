"""Workers in the jobs of a batch system. `systems` has an entry for each such system."""
