"""The largest sweep accepted. N, output times and formulas are limited by `aggsolver`."""

MAX_POINTS = 10_000_000
MAX_AXIS_LENGTH = 2**21
MAX_DIMENSIONS = 24  # NumPy broadcasts at most 32, and the dataset adds time and x
MAX_BRACKETS = 100_000  # of a search
MAX_X_CELLS = 1_000_000
MAX_TABLE_STEPS = 10_000
MAX_NUMBERS = 100_000_000  # in all the variants of one named table
MAX_TOML_BYTES = 4_000_000
MAX_PROFILE_BYTES = 20_000_000
