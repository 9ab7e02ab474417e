"""Fast sums by recurrences, for a narrow function that a few exponentials match."""
