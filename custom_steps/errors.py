"""What goes wrong, by type."""


class InputError(ValueError):
    """The data, a prior or a model cannot be used; the message gives the cause and the cure."""


class ApproximationWarning(UserWarning):
    """An approximation stands in for an exact computation; the message names it."""
