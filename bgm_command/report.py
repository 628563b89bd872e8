"""From a file to a page and a table of edges."""

import argparse
import logging
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import pymc as pm

import bgm_models as bgm
from bgm_command.arguments import MODELS, PRIORS, READING
from bgm_command.messages import show_warning
from bgm_models.errors import InputError, listing
from bgm_models.groups.differences import find_differences
from bgm_models.inputs.arguments import read_destination, require_count
from bgm_models.inputs.frames import with_named_rows
from bgm_models.inputs.tables import as_table
from bgm_models.results import html
from bgm_models.results.fit import read_fit

EDGE_HEADER = "edge,node_1,node_2,"
FORMULA = ("=", "+", "-", "@", "\t", "\r")  # what makes a spreadsheet run a cell


def _columns(wanted: Sequence[str], table: pd.DataFrame, option: str) -> list[Any]:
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


def _read(given: argparse.Namespace) -> pd.DataFrame:
    options: dict[str, Any] = {name: getattr(given, name) for name in READING}
    if any("=" in code for code in given.missing or ()):
        with warnings.catch_warnings(action="ignore"):  # the second reading gives them
            table = bgm.read_table(
                given.file, **{x: y for x, y in options.items() if x not in ("missing", "levels")}
            )
        options["missing"] = {name: [] for name in table}
        for where, _, code in (x.rpartition("=") for x in given.missing):
            for name in _columns([where], table, "--missing") if where else table:
                options["missing"][name].append(code)
    table = bgm.read_table(given.file, **options)
    kept = _columns(given.columns, table, "--columns") if given.columns else list(table.columns)
    kept += _columns([given.groups] if given.groups else [], table, "--groups")
    kept += _columns(given.covariates or [], table, "--covariates")
    dropped = _columns(given.drop or [], table, "--drop")
    table = table.loc[:, table.columns.isin(kept) & ~table.columns.isin(dropped)]
    if table.shape[1] < 2:
        raise InputError(f"A network needs two columns or more, not [{listing(table.columns)}].")
    return with_named_rows(table)


def _build(given: argparse.Namespace, table: pd.DataFrame) -> tuple[str, pm.Model]:
    name = given.model or ("joint" if given.groups else "ggm" if given.robust else None)
    covariates = _columns(given.covariates or [], table, "--covariates")
    if (covariates and name not in (None, "ggm", "copula")) or (given.robust and name != "ggm"):
        raise InputError("--covariates is for the models ggm and copula, and --robust for ggm.")
    if (name == "joint") != bool(given.groups):
        raise InputError("--groups goes with --model joint, and that model needs it.")
    if name is None:
        with warnings.catch_warnings(action="ignore"):  # the model gives them again
            kinds = {line.type for line in as_table(table.drop(columns=covariates)).account.lines}
        name = "copula" if kinds & {"binary", "ordinal"} else "ggm"
    groups = _columns([given.groups], table, "--groups") if given.groups else []
    chosen = given.prior and getattr(bgm.priors, PRIORS[given.prior][0])(**PRIORS[given.prior][1])
    options: dict[str, Any] = {"covariates": covariates} if covariates else {}
    if name == "ggm" and given.robust is not None:
        options["robust"] = given.robust
    return name, getattr(bgm, MODELS[name])(table, *groups, chosen, **options)


def _is_edge_table(path: Path) -> bool:
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        return file.read(len(EDGE_HEADER)) == EDGE_HEADER


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(FORMULA) else cell


def _write_edges(result: Any, path: Path, grouped: bool) -> None:
    """Write them with a byte order mark, by which Excel knows UTF-8."""
    edges = bgm.edge_summary(result)
    if grouped:
        differences = find_differences(read_fit(result), threshold=-1)  # of every pair
        edges = edges.join(differences.loc[:, "differs":])
    edges.reset_index().map(_as_text).to_csv(
        path, index=False, float_format="%.6g", encoding="utf-8-sig"
    )


def run(given: argparse.Namespace) -> None:
    """Read the file, fit the model, and write the page and the edges."""
    say: Callable[[str], None] = (lambda _: None) if given.quiet else print
    logging.getLogger("pymc").setLevel(logging.ERROR if given.quiet else logging.WARNING)
    page = given.output or f"{Path(given.file).name.split('.')[0]}_report.html"
    page = read_destination(page, "a report", html.is_ours)
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError("The page is HTML, so its name must end in .html. Print it for a PDF.")
    edges = given.edges or page.with_name(f"{page.stem.removesuffix('_report')}_edges.csv")
    if (edges := read_destination(edges, "a table of edges", _is_edge_table)) == page:
        raise InputError("The page and the table of edges need two names.")
    for name, least in {"draws": 1, "sweeps": 1, "seed": 0}.items():
        if getattr(given, name) is not None:
            require_count(getattr(given, name), f"--{name}", least)
    with warnings.catch_warnings(record=True) as doubts:  # an error is to be the only line
        name, model = _build(given, table := _read(given))
    say(f"Read {len(table):,} rows of {given.file}:\n{bgm.describe_data(model).to_string()}\n")
    for doubt in doubts:
        show_warning(doubt.message)
    say(f"Sampling the model {name}. The first run also compiles it, for up to a minute.")
    result = bgm.sample(
        model,
        draws=given.draws,
        graph_step=given.sweeps and {"sweeps": given.sweeps},
        random_seed=given.seed,
        log_likelihood=False,
        progressbar=not given.quiet,
    )
    bgm.report(result, page)
    _write_edges(result, edges, bool(given.groups))
    say(f"Wrote {page} and {edges}.")
