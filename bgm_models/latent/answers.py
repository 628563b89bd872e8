"""The columns that a mixture can use: those that were asked, read as its marginals mean them."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.description import Description
from bgm_models.errors import listing, warn
from bgm_models.inputs.copies import doubt_copies
from bgm_models.inputs.durations import FEWEST_POSITIVE
from bgm_models.inputs.labels import unique_labels
from bgm_models.inputs.questions import Doubts
from bgm_models.inputs.redundancy import SCREENED_ROWS, doubt_totals, spread_rows
from bgm_models.inputs.tables import Table, as_table, read_new_rows
from bgm_models.inputs.variables import doubt_ones
from bgm_models.inputs.words import is_missing
from bgm_models.latent.mixed import MOST_LEVELS, MixedTable, by_column, read_asked
from bgm_models.latent.who.interviews import Reading, has_questionnaire, read_interviews
from bgm_models.names import Label


class Answers(NamedTuple):
    """A mixture's data."""

    mixed: MixedTable
    columns: tuple[Label, ...]
    """All of them, also those that were left out."""
    reading: Reading | None
    """If the data are WHO interviews."""

    @property
    def unasked(self) -> list[Label]:
        """The columns that were left out."""
        return [name for name in self.columns if name not in self.mixed.table.nodes]

    def notes(self) -> list[str]:
        """Say what a reader of the result could not tell from the file."""
        notes = self.reading.notes() if self.reading else []
        if self.unasked:
            notes.append(
                f"Left out, since they were not asked or hardly vary: {listing(self.unasked)}."
            )
        if durations := [v.name for v in self.mixed.variables if v.knots]:
            notes.append(
                f"An approximation: the durations {listing(durations)} enter as normal scores, "
                "with their distribution among these rows taken as known."
            )
        return notes


def read_answers(
    frame: pd.DataFrame, marginals: Any, kinds: Any, distributions: Any, as_given: bool
) -> Answers:
    """Read a table, leaving out the questions that no row answered.

    That changes nothing else, since the other latent values are normal without them too.
    """
    reading = None
    if has_questionnaire(marginals):
        frame, reading = read_interviews(frame, marginals)
    table = as_table(frame, _doubt_answers, as_given=as_given, questionnaire=True)
    columns = table.nodes
    kinds = by_column(kinds, columns, "kinds")
    # At a small site, a duration may take so few values that it would pass for something else.
    inherited = getattr(marginals, "attrs", {}).get("kinds", {})
    inherited = {name: x for name, x in inherited.items() if name in columns and name not in kinds}
    empty = table.empty_columns
    scant = [x for x in inherited if x not in empty and _is_scant(table, x, inherited[x])]
    if empty and not reading:
        warn(f"No row has an answer to {listing(empty)}. The model does without them.", safe=True)
    if scant:
        warn(
            f"Columns {listing(scant)} vary too little to have a scale, and are left out.",
            safe=True,
        )
    mixed = read_asked(table, empty + scant, inherited | kinds, distributions)
    mixed = mixed.without_wild_cells(most=1)  # several far cells could be a rare class
    return Answers(mixed, columns, reading)


def _doubt_answers(table: Table) -> Doubts:
    """Ask only about amounts: a classifier is not misled by redundant questions."""
    coded, sample = dict(table.coding), pd.DataFrame(spread_rows(table.values, SCREENED_ROWS))
    plain = np.array([name not in coded for name in table.nodes])
    amounts = plain & (sample.nunique() > MOST_LEVELS).to_numpy()
    yield from doubt_ones(table.values[:, plain], list(compress(table.nodes, plain)))
    yield from doubt_totals(table.values[:, amounts], list(compress(table.nodes, amounts)))
    if amounts.any():
        yield from doubt_copies(table.values)


def _is_scant(table: Table, name: Label, kind: str) -> bool:
    values = table.values[:, table.nodes.index(name)]
    telling = values > 0 if kind == "duration" else ~np.isnan(values)
    return bool(telling.sum() < FEWEST_POSITIVE or np.nanmin(values) == np.nanmax(values))


def read_new_answers(frame: pd.DataFrame, fitted: Description) -> tuple[np.ndarray, pd.Index]:
    """Return the cells and the labels of new rows, read as the fitted ones were."""
    variables, unasked = fitted.variables, list(fitted.unasked)
    nodes = [v.name for v in variables]
    if fitted.interviews:
        reading = Reading.from_facts(fitted.interviews)
        frame = reading.apply(frame, nodes + unasked)
        frame = frame.drop(columns=list(reading.questions.keys() - {*nodes, *unasked}))
    unused = np.array([name in unasked for name in unique_labels(frame.columns)], bool)
    if unused.any():
        cells = frame.iloc[:, unused]
        if answered := [name for name, x in cells.items() if not x.map(is_missing).all()]:
            warn(f"The fit left out {listing(answered)}, so the new answers to them are not used.")
        frame = frame.iloc[:, ~unused]
    values = read_new_rows(frame, nodes, {v.name: v.coding for v in variables if v.coding})
    codes = [v.encode(column) for v, column in zip(variables, values.T, strict=True)]
    return np.column_stack(codes), frame.index
