"""What the solver raises, and warns of."""


class ModelError(ValueError):
    """A model or an argument is invalid. The message names the cause, the place and a remedy."""


class SolverError(RuntimeError):
    """A run cannot go on. The message names the time reached and a remedy."""
