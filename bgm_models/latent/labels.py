"""The rows' labels: a class for each, or a table of probabilities, as when physicians disagree."""

from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.frames import as_frame
from bgm_models.inputs.groups import Membership, read_memberships, take_cells, without_totals
from bgm_models.inputs.labels import unique_labels
from bgm_models.inputs.tables import Table
from bgm_models.inputs.words import is_missing
from bgm_models.names import Label

ROUNDING = 0.025  # by which a row's probabilities may miss 1, as three times 0.33 do


class Labels(NamedTuple):
    """The classes, with the rows of which one is certain, and the rows that are split."""

    classes: Membership
    split: dict[int, dict[Label, float]]
    """By a row's position, the probability of each class that it may have."""

    def named(self, table: Table, names: Collection[Label] = ()) -> "Labels":
        """Drop what is no class: a row of totals' label, and words for unknown not in ``names``."""
        classes = self.classes if self.split else without_totals(self.classes, table)
        kept = [x for x in classes.labels if x in names or not is_missing(x)]
        classes = classes.without_unknown(names)
        renamed = dict(zip(kept, classes.labels, strict=True))
        split = {
            row: {renamed[label]: x for label, x in chances.items() if label in renamed}
            for row, chances in self.split.items()
        }
        return Labels(classes, split)

    def among(self, classes: Sequence[Label], cure: str) -> "Labels":
        """Count the classes by their positions among others, which must hold them all."""
        used = list(dict.fromkeys(label for row in self.split.values() for label in row))
        Membership(tuple(used), np.arange(len(used))).among(classes, "class", cure)
        return self._replace(classes=self.classes.among(classes, "class", cure))

    def probabilities(self) -> np.ndarray:
        """Return them by row and class, with zeros for a row without a label."""
        classes, member, _ = self.classes
        table = 1.0 * (member[:, None] == np.arange(len(classes)))
        for row, chances in self.split.items():
            table[row] = [chances.get(label, 0) for label in classes]
        return table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300)

    def split_facts(self, table: Table) -> list[tuple[int, list[float]]]:
        """Return each split row's position among the table's rows, and its probabilities."""
        lines = self.probabilities()[table.span]
        split = np.flatnonzero(lines.any(axis=1) & (self.classes.member[table.span] < 0))
        return list(zip(split.tolist(), lines[split].tolist(), strict=True))


def read_labels(
    data: Any, labels: Any, populations: Any = None
) -> tuple[pd.DataFrame, Labels, Membership]:
    """Return the other columns, the labels and the populations."""
    is_table = not isinstance(labels, list | str) and len(getattr(labels, "shape", ())) == 2
    hard = None if is_table else labels
    frame, (classes, groups) = read_memberships(data, labels=hard, populations=populations)
    if not is_table:
        return frame, Labels(classes, {}), groups
    table, by_label = as_frame(labels), all(isinstance(x, pd.DataFrame) for x in (data, labels))
    places = pd.Series(range(len(table)), table.index)
    rows = take_cells(frame, places, "labels", by_label).cells.to_numpy()
    names, chances = _read_probabilities(table.iloc[rows])
    count = np.count_nonzero(chances, axis=1)
    split = {
        row: {name: x for name, x in zip(names, chances[row].tolist(), strict=True) if x}
        for row in np.flatnonzero(count > 1).tolist()
    }
    member = np.where(count == 1, chances.argmax(axis=1), -1)
    return frame, Labels(Membership(names, member), split), groups


def _read_probabilities(table: pd.DataFrame) -> tuple[tuple[Label, ...], np.ndarray]:
    """Return the sorted classes, and their probabilities, with zeros for an unlabelled row."""
    table = table.set_axis(list(unique_labels(table.columns, "class")), axis=1).sort_index(axis=1)
    try:
        columns = [read_column(cells, f"{name} of labels") for name, cells in table.items()]
    except InputError:  # of words, which it would take for a variable's levels
        columns = []
    if len(columns) < 2 or any(x.coding and set(x.coding) - {"True", "False"} for x in columns):
        raise InputError(
            "A table of labels has a column of probabilities for each class. For the classes that "
            "two people gave, pass pd.get_dummies(pd.concat([first, second]).dropna())"
            ".groupby(level=0).mean().reindex(first.index)."
        )
    chances = np.nan_to_num(np.column_stack([x.values for x in columns]), posinf=-1)
    totals = chances.sum(axis=1)
    if (wrong := (chances < 0).any(axis=1) | (totals > 0) & (abs(totals - 1) > ROUNDING)).any():
        raise InputError(
            f"The labels of rows {listing(table.index[wrong])} are not probabilities that add up "
            "to 1. Divide each row by its sum, and leave a row without a label empty."
        )
    return tuple(table.columns), chances
