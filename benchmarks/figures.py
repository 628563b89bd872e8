"""A study's finished tables, in Markdown."""

import math
import os
import re
from collections.abc import Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks import OUTPUT_VARIABLE

TIMES = "\N{MULTIPLICATION SIGN}"


def text(value: Any, form: str | int = 2) -> str:
    """Write a cell. A form is a format such as ``".1%"``, or a float's significant digits.

    A tuple gives its parts with commas between, and what is missing gives a dash.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, tuple):
        return ", ".join(text(part, form) for part in value)
    if pd.isna(value):
        return "\N{EN DASH}"
    if isinstance(form, int):
        places = 0
        if not isinstance(value, Integral) and value and math.isfinite(value):
            value = float(f"{value:.{form}g}")
            places = max(0, form - 1 - math.floor(math.log10(abs(value))))
        form = f",.{places}f"
    unsigned_zero = re.sub(r"^-(?=[0.%]*$)", "", format(value, form))
    return unsigned_zero.replace("-", "\N{MINUS SIGN}")


def markdown(table: pd.DataFrame, form: str | int, forms: Mapping[str, str | int]) -> str:
    levels = [k for k, name in enumerate(table.index.names) if name is not None]
    lines, above = [[*(table.index.names[k] for k in levels), *map(str, table.columns)]], ()
    lines.append(["---"] * len(lines[0]))
    for key, *values in table.itertuples(name=None):
        key = key if isinstance(table.index, pd.MultiIndex) else (key,)
        labels = ["" if key[: k + 1] == above[: k + 1] else text(key[k], ",") for k in levels]
        cells = [text(x, forms.get(name, form)) for name, x in zip(table, values, strict=True)]
        lines.append(labels + cells)
        above = key
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def save(
    name: str,
    table: pd.DataFrame,
    form: str | int = 2,
    forms: Mapping[str, str | int] | None = None,
) -> None:
    """Print a table, and hand it to the runner as docs/figures/NAME.md.

    The name is the study's, or that and a part, as in ``"survey-test"``. Named levels of the index
    become the first columns. Cells are written by `text`, in the form that `forms` gives their
    column, or else in `form`.
    """
    if unknown := set(forms or ()) - set(table):
        raise KeyError(f"{name} has no column {min(unknown)!r}")
    written = markdown(table, form, forms or {})
    print(f"\n{name}\n{written}", flush=True)
    if folder := os.environ.get(OUTPUT_VARIABLE):
        Path(folder, f"{name}.md").write_text(written, encoding="utf-8")


def best_in_bold(scores: Mapping[str, float], form: str | int) -> dict[str, Any]:
    best = pd.Series(scores).idxmax()
    return {name: text(x, form) for name, x in scores.items()} | {
        best: f"**{text(scores[best], form)}**"
    }


def by_row(rows: Mapping[Any, Any], *labels: str) -> pd.DataFrame:
    """Return a table of rows, in their order, with these headings over their keys."""
    index = pd.Index(list(rows)).set_names(list(labels))
    return pd.DataFrame([dict(row) for row in rows.values()], index)
