"""Solve the runs of any source on a Dask cluster, and record them in a store."""
