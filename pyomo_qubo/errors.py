"""What can be wrong with a model."""

from pyomo.contrib.solver.common.util import IncompatibleModelError


class ModelError(IncompatibleModelError, ValueError):
    """The model, or its file, cannot be turned into a QUBO as it stands."""


class TooLargeError(ModelError):
    """The QUBO would pass the limit on its size."""


class InfeasibleError(ValueError):
    """The model is proved to have no solution."""


class QuboWarning(UserWarning):
    """The result is usable, but may not be what was meant."""
