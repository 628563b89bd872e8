"""What summaries take from the rows, and a result that is saved without them keeps instead."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar

from bgm_models.results.fit import Fit

T = TypeVar("T")
ARRAY = "kept_"  # begins the name of a variable in constant_data


def key_of(summary: Callable[..., Any], fit: Fit) -> str:
    """Return the name under which a file keeps a summary. It is part of the file's format."""
    return fit.prefix + summary.__name__


def kept(summary: Callable[[Fit], T]) -> Callable[[Fit], T]:
    """Have a summary of the rows read its saved value, where a result has no rows.

    That value is an array, or what JSON can hold. It must say nothing of any one row, and cover all
    groups. `sharing` saves the summaries that it lists, and those of each family.
    """

    @wraps(summary)
    def reading(fit: Fit) -> Any:
        if (saved := fit.layout.kept) is None:
            return summary(fit)
        if (key := key_of(summary, fit)) in saved:
            return saved[key]
        values = fit.read(ARRAY + key)
        return values.sortby(list(values.dims)).transpose(*sorted(map(str, values.dims))).to_numpy()

    return reading


@kept
def held_parameters(fit: Fit) -> list[str]:
    """Return the names of those that have given values, with or without the graph's prefix."""
    views = fit.whole(), fit
    return [view.prefix + x for view in views for x in filter(view.is_fixed, view.fixable)]
