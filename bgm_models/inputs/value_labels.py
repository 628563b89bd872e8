"""Codes with labels, as SPSS, Stata and SAS keep them."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from bgm_models.inputs import scales, words
from bgm_models.inputs.labels import whole
from bgm_models.inputs.levels import holds_numbers
from bgm_models.inputs.words import normalise

Labels = dict[Any, str]


def with_labels(
    columns: dict[Any, pd.Series], given: Mapping[Any, Labels], nominal: Collection[Any]
) -> tuple[dict[Any, pd.Series], dict[str, list[Any]]]:
    """Return the labelled columns, and the columns in which each label was read as no answer.

    Labels are ordered by their codes. They have no order if the file calls them ``nominal``, unless
    they are a known scale or other columns share them: SPSS calls most variables so by default.
    """
    labels = {
        name: {x: y for x, y in own.items() if isinstance(x, str) != holds_numbers(columns[name])}
        for name, own in given.items()
    }
    # A code that lies apart from one scale is no answer beside any other.
    no_answers = {
        (x, labels[name][x]) for name in labels for x in _apart(columns[name], labels[name])
    }
    scale_count = Counter(frozenset(own.items()) - no_answers for own in labels.values())
    found, read_as_missing = {}, dict[str, list[Any]]()
    for name, own in labels.items():
        cells, scale = columns[name], {x: y for x, y in own.items() if (x, y) not in no_answers}
        shared = scale_count[frozenset(scale.items())] > 1
        if not (
            scale and cells.dropna().isin(list(own)).all()
        ):  # as when only the ends have labels
            unsure = {x for x in scale if words.is_non_answer(normalise(scale[x]))}
            dropped = own.keys() - scale.keys() | unsure - _middle(cells, scale, unsure)
            found[name] = cells.mask(cells.isin(dropped))
        else:
            dropped = own.keys() - scale.keys()
            found[name] = _as_categories(cells, scale, shared or name not in nominal)
        for code in sorted(dropped & set(cells.unique())) if dropped else ():
            read_as_missing.setdefault(own[code], []).append(name)
    return found, read_as_missing


def _apart(cells: pd.Series, labels: Labels) -> set[float]:
    if not holds_numbers(cells):
        return set()
    codes = sorted({*labels, *cells.dropna().unique().tolist()})
    return scales.apart(codes, {x: normalise(label) for x, label in labels.items()})


def _middle(cells: pd.Series, labels: Labels, unsure: set[Any]) -> set[Any]:
    """Return the code of a `words.midpoint`, on a scale that is labelled in part."""
    codes = sorted({*labels, *cells.dropna().unique()}) if unsure else []
    found = words.midpoint([normalise(labels.get(x, x)) for x in codes])
    return {x for x in unsure if normalise(labels[x]) in found}


def _as_categories(cells: pd.Series, labels: Labels, ordered: bool) -> pd.Series:
    order, count = sorted(labels), Counter(labels.values())
    names = [labels[x] if count[labels[x]] == 1 else f"{labels[x]} ({whole(x)})" for x in order]
    answers = set(text := set(map(normalise, names))) - words.non_answers(text)
    ordered = ordered or len(answers) < 3 or scales.is_known_scale(answers)
    member = pd.Index(order).get_indexer(cells)
    return pd.Series(pd.Categorical.from_codes(member, names, ordered), cells.index)
