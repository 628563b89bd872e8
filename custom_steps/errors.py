"""What goes wrong, by type."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Keyword(NamedTuple):
    """An argument that settles an error, with a value if the error can propose one."""

    name: str
    value: Any = None
    call: str = "{}"
    """The Python in which it stands."""

    def __str__(self) -> str:
        return self.call.format(f"{self.name}={'' if self.value is None else repr(self.value)}")


class InputError(ValueError):
    """The data, a prior or a model cannot be used; the message gives the cause and the cure.

    Its arguments are the pieces of the message: text, and any keywords that settle it.
    """

    @property
    def keywords(self) -> dict[str, Any]:
        """The keywords that the message names, each with the first value that it proposes."""
        return {x.name: x.value for x in reversed(self.args) if isinstance(x, Keyword)}

    def spelt(self, spell: Callable[[Keyword], str]) -> str:
        """Return the message, with each keyword written by ``spell``."""
        return "".join(spell(x) if isinstance(x, Keyword) else str(x) for x in self.args)

    def __str__(self) -> str:
        return self.spelt(str)


class RoundingError(InputError, FloatingPointError):
    """The data are too near singular for floating point; the message names the columns."""


class ApproximationWarning(UserWarning):
    """An approximation stands in for an exact computation; the message names it."""
