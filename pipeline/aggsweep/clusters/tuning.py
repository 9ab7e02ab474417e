"""Settings that every cluster of our own gives to Dask and to its workers."""

import logging

LOOPBACK = "127.0.0.1"
SILENT = logging.CRITICAL + 1

# Without these, glibc gives each run's arrays back to the system, and the next run faults them in.
KEEP_MEMORY = {"MALLOC_TRIM_THRESHOLD_": str(2**27), "MALLOC_MMAP_THRESHOLD_": str(2**25)}
