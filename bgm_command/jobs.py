"""What the commands share: from a model to a page and a table."""

import argparse
import logging
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import pandas as pd
import pymc as pm

import bgm_models as bgm
from bgm_command.messages import show_warning
from bgm_command.outputs import Outputs
from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_count

FORMULA = ("=", "+", "-", "@", "\t", "\r")  # what makes a spreadsheet run a cell


class Job(NamedTuple):
    """A model, what to say of its data, and what to write of its result."""

    name: str
    model: pm.Model
    said: list[str]
    page: Callable[[Any], str]
    table: Callable[[Any], pd.DataFrame]


def named_columns(wanted: Sequence[str], table: pd.DataFrame, option: str) -> list[Any]:
    """Return the columns that some names, or ranges of them, stand for."""
    known, found = list(map(str, table.columns)), []
    for text in wanted:
        ends = [text] if text in known else text.split(":", 1)
        if unknown := [name for name in ends if name not in known]:
            raise InputError(
                f"{option} names {listing(unknown)}, but the columns are {listing(known, 40)}."
            )
        first, last = sorted(known.index(name) for name in (ends[0], ends[-1]))
        found += list(table.columns[first : last + 1])
    return list(dict.fromkeys(found))


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA) else cell


def _as_file(table: pd.DataFrame) -> bytes:
    """Return CSV with a byte order mark, by which Excel knows UTF-8."""
    cells = table.reset_index().map(_as_text).rename(columns=_as_text)
    return cells.to_csv(index=False, float_format="%.6g").encode("utf-8-sig")


def run(given: argparse.Namespace, prepare: Callable[[argparse.Namespace], Job], of: str) -> None:
    """Read the file, fit the model, and write the page and the table ``of`` edges or causes."""
    say: Callable[[str], None] = (lambda _: None) if given.quiet else print
    logging.getLogger("pymc").setLevel(logging.ERROR if given.quiet else logging.WARNING)
    outputs = Outputs.choose(given.file, given.output, getattr(given, of), of)
    for name, least in {"draws": 1, "sweeps": 1, "budget": 1, "seed": 0}.items():
        if getattr(given, name) is not None:
            require_count(getattr(given, name), f"--{name}", least)
    with warnings.catch_warnings(record=True) as doubts:  # an error is to be the only line
        job = prepare(given)
    say("\n".join([*job.said, ""]))
    for doubt in doubts:
        show_warning(doubt.message)
    say(f"Sampling the model {job.name}. The first run also compiles it, for up to a minute.")
    result = bgm.sample(
        job.model,
        draws=given.draws,
        budget=given.budget,
        checkpoint=given.checkpoint,
        graph_step=given.sweeps and {"sweeps": given.sweeps},
        random_seed=given.seed,
        log_likelihood=False,
        progressbar=not given.quiet,
    )
    contents = job.page(result), _as_file(job.table(result))
    if (free := outputs.free()) != outputs:
        kept = " and ".join(map(str, outputs.taken()))
        show_warning(f"Kept {kept}, as changed or another's, and wrote {free.page} instead.")
    free.write(*contents)
    say(f"Wrote {free.page} and {free.table}.")
