"""What goes wrong, by type."""


class InputError(ValueError):
    """The data, a prior or a model cannot be used; the message gives the cause and the cure."""


class RoundingError(InputError, FloatingPointError):
    """The data are too near singular for floating point; the message names the columns."""


class ApproximationWarning(UserWarning):
    """An approximation stands in for an exact computation; the message names it."""
