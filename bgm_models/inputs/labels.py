"""Labels of nodes, and matching one set of them to another."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import Any

from bgm_models.errors import InputError, listing
from bgm_models.names import Label


def plain_labels(labels: Iterable[Any]) -> tuple[Label, ...]:
    """Return labels as integers if they all are, and as text otherwise."""
    labels = list(labels)
    if all(isinstance(label, Integral) and not isinstance(label, bool) for label in labels):
        return tuple(int(label) for label in labels)
    return tuple(str(label) for label in labels)


def unique_labels(labels: Iterable[Any], what: str) -> tuple[Label, ...]:
    """Return `plain_labels`, refusing a repeated one."""
    plain = plain_labels(labels)
    if repeated := [label for label, count in Counter(plain).items() if count > 1]:
        raise InputError(f"The {what} {listing(repeated)} is repeated. Give each its own name.")
    return plain


def read_nodes(nodes: int | Iterable[Any]) -> tuple[Label, ...]:
    """Return the labels of a graph's nodes, given the labels or their number."""
    if isinstance(nodes, str) or not isinstance(nodes, Integral | Iterable):
        raise InputError(f"nodes must be a list of names or a count, not {nodes!r}.")
    labels = unique_labels(nodes if isinstance(nodes, Iterable) else range(nodes), "node name")
    if len(labels) < 2:
        raise InputError(f"A graph needs at least two nodes, not {len(labels)}.")
    return labels


def match(labels: Sequence[Label], wanted: Sequence[Label], what: str) -> list[int]:
    """Return where each wanted label stands in ``labels``, refusing a missing or extra one."""
    position, known = {label: at for at, label in enumerate(labels)}, set(wanted)
    missing = [label for label in wanted if label not in position]
    extra = [label for label in labels if label not in known]
    if missing or extra:
        faults = [f"lacks {listing(missing)}"] * bool(missing)
        faults += [f"has the unknown {listing(extra)}"] * bool(extra)
        raise InputError(
            f"{what} {' and '.join(faults)}. Give it exactly the labels of the variables, in any "
            "order, or pass an unlabelled array in their order."
        )
    return [position[label] for label in wanted]
