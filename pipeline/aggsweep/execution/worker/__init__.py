"""What runs in a worker: it solves the runs of a task, and writes their records."""
