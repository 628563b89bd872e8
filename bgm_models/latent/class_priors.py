"""What is known of the classes beforehand: their usual shares, and answers that rule one out."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.labels import choose_label, match, unique_labels
from bgm_models.latent.answers import Answers
from bgm_models.latent.mixed import MixedTable
from bgm_models.latent.who.indicators import CERTAIN
from bgm_models.names import Label

# Far below the first, a class that has lost its rows would never win one back.
LEAST_CONCENTRATION, RULED_OUT = 0.05, 1e-9


class Exclusion(NamedTuple):
    """An answer, and the classes that it rules out; all by position."""

    column: int
    answer: int
    classes: list[int]


def read_certain(certain: Any, answers: Answers, has_marginals: bool) -> list[Label]:
    """Return the columns of the model whose marginals of 0 and 1 are taken at their word."""
    if certain is None:
        certain = CERTAIN & set(answers.columns) if answers.reading else []
    certain = certain if is_list_like(certain) else [certain]
    chosen = [choose_label(name, "certain", answers.columns) for name in certain]
    if chosen and not has_marginals:
        raise InputError("certain= names columns of marginals=, so give those too.")
    return [name for name in answers.mixed.table.nodes if name in chosen]


def find_exclusions(
    certain: list[Label], marginals: np.ndarray, mixed: MixedTable
) -> list[Exclusion]:
    """Return what a marginal of 0 or 1 rules out, in the columns that are ``certain``."""
    exclusions = []
    for name in certain:
        j = mixed.table.nodes.index(name)
        if mixed.variables[j].kind != "binary":
            raise InputError(f"certain takes yes/no columns, but {name!r} is not one.")
        for answer in (0, 1):
            if classes := np.flatnonzero(marginals[:, j] == 1 - answer).tolist():
                exclusions.append(Exclusion(j, answer, classes))
    return exclusions


def possible_classes(
    codes: np.ndarray, exclusions: Sequence[Any], classes: int, rows: Sequence[Any]
) -> np.ndarray:
    """Say, by row and class, which the answers allow."""
    possible = np.ones((len(codes), classes), bool)
    for column, answer, excluded in exclusions:
        possible[np.ix_(codes[:, column] == answer, excluded)] = False
    if none := [rows[i] for i in np.flatnonzero(~possible.any(axis=1)).tolist()]:
        raise InputError(
            f"The answers of rows {listing(none)} rule out every class. Correct those in the "
            "columns that are certain, or make them missing."
        )
    return possible


def possible_for_labels(
    mixed: MixedTable, exclusions: list[Exclusion], labels: np.ndarray
) -> np.ndarray:
    """Return `possible_classes`, where a label outweighs the answers."""
    possible = possible_classes(mixed.codes, exclusions, labels.shape[1], mixed.table.rows)
    if against := [mixed.table.rows[i] for i in np.flatnonzero((labels * ~possible).any(axis=1))]:
        warn(f"The answers of rows {listing(against)} rule out their own labels, which are kept.")
    return possible | (labels > 0)


def read_prior_shares(shares: Any, classes: Sequence[Label]) -> np.ndarray:
    """Return positive shares in the classes' order, which are equal by default."""
    if shares is None:
        return np.ones(len(classes))
    if not isinstance(shares, Mapping | pd.Series):
        raise InputError(
            "prior_shares must be a dict or Series from class to share, "
            f"not a {type(shares).__name__}."
        )
    given = pd.Series(shares)
    column = read_column(given, "prior_shares")
    values = column.values[match(unique_labels(given.index, "class"), classes, "prior_shares")]
    if column.coding or not ((values > 0) & (values < np.inf)).all():
        raise InputError(
            "prior_shares must be positive numbers. To rule a class out, remove it from marginals."
        )
    return values


def concentrations(shares: np.ndarray, possible: np.ndarray, population: np.ndarray) -> np.ndarray:
    """Return each population's Dirichlet prior, which weighs as much as one row for each class.

    Its mean is the average over the rows of ``shares`` among the classes that each can have.
    """
    by_row = shares * possible / (possible @ shares)[:, None]
    mean = pd.DataFrame(by_row).groupby(population).mean().to_numpy()
    return np.where(mean > 0, np.maximum(len(shares) * mean, LEAST_CONCENTRATION), RULED_OUT)
