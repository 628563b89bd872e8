"""Labels of nodes, and matching one set of them to another."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_choice
from bgm_models.names import Label

MOST_NODES, MOST_LATENT_NODES = 3000, 1000
MOST_IDS = 20  # further columns, which may turn out to be no variables


def whole(label: Any) -> Any:
    """Return a float that is a whole number as an integer, and anything else as it is."""
    return int(label) if isinstance(label, float | np.floating) and label.is_integer() else label


def plain_labels(labels: Iterable[Any]) -> tuple[Label, ...]:
    """Return labels as integers if they all are, and otherwise as text without outer spaces.

    Integers that no one array can hold become text too, since NumPy would round them to floats.
    """
    if isinstance(labels, pd.Index) and labels.dtype == np.int64:  # may be millions
        return tuple(labels.tolist())
    labels = list(map(whole, labels))
    if all(isinstance(label, Integral) and not isinstance(label, bool) for label in labels):
        integers = tuple(int(label) for label in labels)
        least, most = min(integers, default=0), max(integers, default=0)
        if -(2**63) <= least <= most < 2**63 or 2**63 <= least <= most < 2**64:
            return integers
    return tuple(str(label).strip() for label in labels)


def unique_labels(labels: Iterable[Any], what: str = "column name") -> tuple[Label, ...]:
    """Return `plain_labels`, refusing a repeated one."""
    plain = plain_labels(labels)
    if repeated := [label for label, count in Counter(plain).items() if count > 1]:
        raise InputError(f"The {what} {listing(repeated)} is repeated. Give each its own name.")
    return plain


def choose_label(label: Any, name: str, labels: Sequence[Label]) -> Label:
    """Return the one of the `plain_labels` that a user's own label became."""
    if (text := str(whole(label)).strip()) in labels:
        return text
    require_choice(label, name, labels)
    return label


def has_labels(index: pd.Index) -> bool:
    """Say whether an index is more than the positions 0, 1, 2, ..."""
    return not index.equals(pd.RangeIndex(len(index)))


def read_nodes(nodes: int | Iterable[Any]) -> tuple[Label, ...]:
    """Return the labels of a graph's nodes, given the labels or their number."""
    if isinstance(nodes, str) or not isinstance(nodes, Integral | Iterable):
        raise InputError(f"nodes must be a list of names or a count, not {nodes!r}.")
    labels = unique_labels(nodes if isinstance(nodes, Iterable) else range(nodes), "node name")
    if len(labels) < 2:
        raise InputError(f"A graph needs at least two nodes, not {len(labels)}.")
    require_few_nodes(len(labels))
    return labels


def require_few_nodes(count: int, most: int = MOST_NODES, spare: int = 0) -> None:
    """Refuse a graph that is too large, before any matrix over its nodes is made."""
    if count > most + spare:
        raise InputError(
            f"There are {count:,} variables, and the limit of this model is {most:,}, since a "
            "sweep takes time in proportion to their cube. Screen or combine the variables, or fit "
            "groups of them one at a time. If they are the rows, transpose the data."
        )


def match(
    labels: Sequence[Label], wanted: Sequence[Label], what: str, advice: str = ""
) -> list[int]:
    """Return where each wanted label stands in ``labels``, refusing a missing or extra one."""
    if any(isinstance(x, str) and not x.isdigit() for x in labels):
        wanted = list(map(str, wanted))  # a stray word has made text of the others
    position, known = {label: at for at, label in enumerate(labels)}, set(wanted)
    missing = [label for label in wanted if label not in position]
    extra = [label for label in labels if label not in known]
    if missing or extra:
        kinds = {"lacks": missing, "has the unknown": extra}
        faults = [f"{kind} {listing(some)}" for kind, some in kinds.items() if some]
        raise InputError(
            f"{what} {' and '.join(faults)}. Give it exactly the labels of the data, in any "
            f"order{advice}, or pass an unlabelled array in their order."
        )
    return [position[label] for label in wanted]


@dataclass(frozen=True, repr=False)
class Grouping:
    """Each variable's group as a hashable value, with the variables' labels if they were given."""

    groups: tuple[Label, ...]
    labels: tuple[Label, ...] | None = None

    def __repr__(self) -> str:
        return f"<{len(set(self.groups))} groups>"

    def aligned(self, nodes: Sequence[Label]) -> list[Label]:
        """Return the groups in the order of ``nodes``."""
        if self.labels is not None:
            return [self.groups[at] for at in match(self.labels, nodes, "groups")]
        if len(self.groups) != len(nodes):
            raise InputError(f"groups has {len(self.groups)} entries, for {len(nodes)} variables.")
        return list(self.groups)


def read_grouping(groups: Any) -> Grouping:
    """Read a dict or Series from variable to group, or a list in the variables' order.

    A dict may also lead from each group to a list of its variables.
    """
    if isinstance(groups, Grouping):
        return groups
    if isinstance(groups, Mapping) and groups and all(map(_is_list, groups.values())):
        members = [(name, group) for group, some in groups.items() for name in some]
        groups = pd.Series([group for _, group in members], [name for name, _ in members])
    labelled = isinstance(groups, Mapping | pd.Series)
    cells = pd.Series(groups, dtype=object) if labelled or _is_list(groups) else pd.Series([None])
    if not cells.map(lambda cell: pd.api.types.is_scalar(cell) and not pd.isna(cell)).all():
        raise InputError(
            "groups must give one group for every variable, as a dict or Series from variable to "
            "group, or as a list in the variables' order."
        )
    return Grouping(
        plain_labels(cells), unique_labels(cells.index, "variable") if labelled else None
    )


def _is_list(value: Any) -> bool:
    return pd.api.types.is_list_like(value, allow_sets=False) and getattr(value, "ndim", 1) == 1
