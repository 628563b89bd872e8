"""Stopping to ask, where a table is open to two readings that give different networks.

A check returns its doubts as errors that it does not raise. `ask` makes one error of them all, so
that a user does not meet them one at a time.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bgm_models.errors import InputError, Keyword, listing
from bgm_models.inputs.arguments import require_choice

Doubts = Iterator[InputError]
AS_GIVEN = Keyword("as_given", True)
OF_ROWS = "{} in bgm.ggm, copula_ggm or joint_ggm"
COPULA = Keyword("model", "copula", "bgm.copula_ggm")


def reading(name: str, value: Any = None) -> Keyword:
    """Return a keyword of `read_table`."""
    return Keyword(name, value, "bgm.read_table(data, {})")


def as_covariates(names: Iterable[Any] | None = None) -> Keyword:
    """Return the keyword that adjusts for some columns."""
    return Keyword("covariates", names and list(names), OF_ROWS)


def as_clusters(name: Any = None) -> Keyword:
    """Return the keyword that allows for rows that are alike."""
    return Keyword("clusters", name, OF_ROWS)


def dropping(names: Iterable[Any]) -> Keyword:
    """Return the keyword that leaves some columns out."""
    return Keyword("columns", list(names), "data.drop({})")


def together(errors: Sequence[InputError]) -> InputError:
    """Return one error, with a line for each."""
    return InputError(*[piece for error in errors for piece in ("\n", *error.args)][1:])


def ask(
    doubts: Iterable[InputError],
    as_given: bool,
    refusals: Sequence[InputError] = (),
    left_out: Sequence[Any] = (),
) -> None:
    """Raise any refusals, and any doubts unless the user means the table ``as_given``.

    ``left_out`` are the columns that would then be variables after all.
    """
    require_choice(as_given, "as_given", [True, False])
    errors = [] if as_given else list(doubts)
    if errors:
        also = f", which also keeps {listing(left_out)} among the variables" if left_out else ""
        errors.append(InputError("If you mean the data as they are, give ", AS_GIVEN, f"{also}."))
    if refusals or errors:
        raise together([*refusals, *errors])
