"""What summaries take from the rows, and a result that is saved without them keeps instead."""

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any, TypeVar

from bgm_models.errors import NO_ROWS, InputError

if TYPE_CHECKING:
    from bgm_models.results.fit import Fit

T = TypeVar("T")
ARRAY = "kept_"  # begins the name of a variable in constant_data


class FactsWithoutRows(dict[str, Any]):
    """A factory's record, less all that it said of rows and cells."""

    def __missing__(self, key: str) -> Any:
        raise InputError(NO_ROWS)


def key_of(summary: Callable[..., Any], fit: "Fit") -> str:
    """Return the name under which a file keeps a summary. It is part of the file's format."""
    return fit.prefix + summary.__name__


def kept(summary: Callable[["Fit"], T]) -> Callable[["Fit"], T]:
    """Have a summary of the rows read its saved value, where a result has no rows.

    That value is an array, or what JSON can hold. It must say nothing of any one row, and cover all
    groups. `sharing` saves the summaries that it lists, and those of `Factory.kept_summaries`.
    """

    @wraps(summary)
    def reading(fit: "Fit") -> Any:
        if (saved := fit.layout.kept) is None:
            return summary(fit)
        if (key := key_of(summary, fit)) in saved:
            return saved[key]
        values = fit.read(ARRAY + key)
        return values.sortby(list(values.dims)).transpose(*sorted(map(str, values.dims))).to_numpy()

    return reading
