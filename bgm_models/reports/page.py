"""One page that says what was found, whether to trust it, and how it was done."""

from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.families import Section, diagnose, family_of
from bgm_models.inputs.arguments import read_destination
from bgm_models.inputs.labels import read_grouping
from bgm_models.priors.value import decode
from bgm_models.reports.findings import edge_columns, findings
from bgm_models.reports.methods import methods_section, size_of
from bgm_models.results import html
from bgm_models.results.coverage import empty_rows, group_sizes
from bgm_models.results.diagnostics import Diagnosis
from bgm_models.results.edges import edge_table, top_graphs
from bgm_models.results.fit import Fit, all_fits
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.kept import held_parameters
from bgm_models.results.plots.graphs import heatmap, size_trace
from bgm_models.results.reading import safe_account, safe_warnings
from bgm_models.results.titles import titled
from bgm_models.writing import write_whole

DEFAULT_TITLE = "Graphical model"


def report(
    result: Any,
    path: str | PathLike[str],
    *,
    title: str = DEFAULT_TITLE,
    groups: Any = None,
    labels: Any = None,
    by: Any = None,
    shapes: Any = None,
) -> Path:
    """Write a self-contained HTML report.

    It has the network, its strongest edges and central nodes, what is absent and undecided,
    whether to trust the run, how the data were read, and a paragraph of methods.

    It can be passed on. It has the names and labels of the columns, and the names of any groups,
    classes and populations. But where rows may be people it names none and quotes no cell, and it
    never has a file's name, titles or notes.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    path : str or Path
        An earlier report there is replaced; any other file is left alone, with an error. If the
        new one cannot be written in full, the earlier one stays.
    title : str
    groups : dict, Series or list, optional
        The nodes' groups, as for `node_summary`. Of several graphs, they go to those that they fit.
    labels : dict, Series, list or False, optional
        Long names for the nodes. Default: the variable labels of a file from SPSS, Stata or SAS.
        False shows the columns' own names.
    by : as for `class_shares`, or a list of names, or a DataFrame, optional
        For a `latent_mixture`: also give the shares by each of these, such as ``["age", "sex"]``.
        The groups are named, and one with fewer than ten rows is left out.
    shapes : geopandas.GeoDataFrame, optional
        For an `mcar`: also draw maps, with the areas named by the index or by any column.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> report(result, "marks.html").name
    'marks.html'
    """
    path = read_destination(path, "a report", html.is_ours)
    write_whole(path, page_of(result, title, groups, labels, by, shapes).encode())
    return path


def page_of(
    result: Any,
    title: str = DEFAULT_TITLE,
    groups: Any = None,
    labels: Any = None,
    by: Any = None,
    shapes: Any = None,
) -> str:
    """Return the HTML of a report."""
    fits, diagnosis = [titled(x, labels) for x in all_fits(result)], diagnose(result, safe=True)
    first, section = fits[0], family_of(fits[0].description).report
    parts, graphs = list(_opening(first, section, diagnosis)), list[str]()
    for fit, own_groups in zip(fits, _groups_of(fits, groups), strict=True):
        if not fit.pairs.size:
            continue
        named = family_of(fit.description).report.headings
        alone = "The network over all groups" if fit.groups else "The network"
        heading = alone if len(fits) == 1 else named.get(fit.prefix, fit.var)
        graphs += findings(fit, heading, own_groups, 2 if len(fits) == 1 else 3)
    own = list(section.body(first)) if first.has_rows or not section.shows_rows else []
    own += _by_groups(first, section, by)
    if shapes is not None:
        if section.maps is None:
            raise InputError("shapes= draws the maps of an mcar. Leave it out.")
        own = [*section.maps(first, shapes), *own]
    parts += own + graphs if section.leads else graphs + own
    parts += [html.tag("h2", "Can you trust this run?", "trust")]
    parts += [html.verdict(diagnosis.trustworthy, diagnosis.headline, diagnosis.advice)]
    if first.layout.description.model:
        parts += _reading(first)
    parts += _technical_notes(fits, diagnosis)
    parts += methods_section(fits, diagnosis)
    return str(html.page("Disease map" if title == DEFAULT_TITLE and not graphs else title, parts))


def _by_groups(fit: Fit, section: Section, by: Any) -> list[str]:
    if by is None:
        return []
    if section.by is None:
        raise InputError("by= divides the shares of a latent_mixture. Leave it out.")
    if isinstance(by, pd.DataFrame):
        by = [column for _, column in by.items()]
    several = isinstance(by, list | tuple) and len(by) < fit.description.rows
    return [part for each in (by if several else [by]) for part in section.by(fit, each)]


def _groups_of(fits: list[Fit], groups: Any) -> list[Any]:
    """Give the groups to each graph whose nodes they cover, which must be at least one."""
    found, errors = [], []
    for fit in fits:
        try:
            found.append(None if groups is None else read_grouping(groups).aligned(fit.nodes))
        except InputError as error:
            found.append(None)
            errors.append(error)
    if len(errors) == len(fits):
        raise errors[-1]
    return found


def _fitted(fit: Fit) -> Iterator[str]:
    if fit.description.model:
        yield f"Model: {fit.description.model}, on {size_of(fit, 'rows')}."
    if fit.description.people > 1:
        yield f"They are those of {fit.description.people:,} people."
    if fit.groups:
        groups = [f"{g} ({n:,} rows)" for g, n in zip(fit.groups, group_sizes(fit), strict=True)]
        yield f"Groups: {', '.join(groups)}."
    if sampling := " and ".join(fit.description.sampling):
        worth = sum(fit.description.effective_rows)
        yield f"Given their {sampling}, the rows are worth about {worth:,.0f} independent ones."


def _opening(fit: Fit, section: Section, diagnosis: Diagnosis) -> Iterator[str]:
    """Yield what was fitted, and anything that a reader must know before the findings."""
    good = [diagnosis.headline] if diagnosis.trustworthy else []
    yield html.tag("p", " ".join([*_fitted(fit), *good]))
    if not diagnosis.trustworthy:
        yield html.pointer(diagnosis.headline, "What to do", "trust")
    if fit.layout.description.warnings:
        yield html.pointer("The data drew a warning.", "See why", "data")
    yield from (html.verdict(False, "Take care.", text) for text in section.warnings(fit))


def _reading(fit: Fit) -> Iterator[str]:
    """Yield how the data were read."""
    fitted, account = fit.layout.description, safe_account(fit.layout)
    yield html.tag("h2", "How your data were read", "data")
    for text in safe_warnings(fitted, with_rows=family_of(fitted).report.shows_rows):
        yield html.verdict(False, "Check this.", text)
    yield html.bullets(account.notes)
    if key := [x for x in zip(fit.nodes, fit.titles, strict=True) if str(x[0]) != x[1]]:
        table = pd.DataFrame(key, columns=["Column", "Shown as"])
        yield html.folded("The variables' long names", html.table(table, words=True))
    if account.lines:
        titles = ["Column", "Role", "Type", "Coding", "Missing cells"]
        cells = [["" if x is None else x for x in line] for line in account.lines]
        table = pd.DataFrame(cells, columns=titles, dtype=object)
        yield html.ranked_table(table.loc[:, (table != "").any()], words=True)


def _facts(fits: list[Fit]) -> Iterator[str]:
    fitted = fits[0].description
    if empty := empty_rows(fits[0]):
        yield f"Wholly empty rows, which change nothing: {empty}."
    for fit in fits:
        of_graph = f" for {fit.var}" if fit.pairs.size else ""
        yield f"Prior{of_graph}: {decode(fitted.prior) or fit.prior!r}."
    yield from dict.fromkeys(note for fit in fits for note in fit.notes)
    if fixed := dict.fromkeys(name for fit in fits for name in held_parameters(fit)):
        yield f"Held at given values, and not learned: {', '.join(fixed)}."
    if family_of(fitted).report.shows_rows and not fits[0].has_rows:
        yield "The result was saved without its rows, so this page shows no area and no time."


def _technical_notes(fits: list[Fit], diagnosis: Diagnosis) -> Iterator[str]:
    yield html.tag("h2", "Technical notes")
    yield html.bullets(_facts(fits))
    graphs = [fit for fit in fits if fit.pairs.size]
    for fit in graphs:
        yield from _graph_details(fit, "" if len(fits) == 1 else f" of {fit.var}")
    if fits[0].is_mode:
        return
    yield html.tag("h3", "How the chains behaved")
    for fit in graphs:
        yield html.picture(partial(size_trace, fit.result, var=fit.var), "Size", (8, 2.4))
    columns = {
        "Quantity": diagnosis.table.index,
        "Largest R-hat": diagnosis.table["r_hat"].map(partial(number, digits=3)),
        "Fewest effective draws": diagnosis.table["ess"].map(partial(number, digits=0)),
    }
    yield html.table(pd.DataFrame(columns))


def _graph_details(fit: Fit, of_graph: str) -> Iterator[str]:
    probability = fit.probabilities()
    edges = edge_table(fit, np.argsort(np.abs(probability - 0.5), kind="stable")[:MOST_ROWS])
    table = edge_columns(fit, edges, "probability", "mcse", "r_hat", "bayes_factor", "evidence")
    title = "All edges" if len(edges) == len(probability) else "The edges in most doubt"
    picture = html.picture(
        partial(heatmap, fit.result, var=fit.var, labels=fit.titles), "Probabilities", (6, 5.2)
    )
    yield html.folded(f"Edge probabilities{of_graph}", picture)
    yield html.folded(f"{title}{of_graph}", html.table(table))
    if fit.is_mode:
        return
    yield html.tag(
        "p",
        "The Bayes factor is how many times the data multiplied the odds of the edge, from "
        f"{edges.attrs['prior_odds']} prior odds. "
        f"{fit.kind.in_words.capitalize()}s average over all graphs.",
    )
    if len(fit.nodes) > 12 or (graphs := top_graphs(fit.result, var=fit.var)).iat[0, 0] < 0.01:
        return
    ends = (x[probability > 0.5] for x in fit.pairs.ends)
    median = [(fit.nodes[i], fit.nodes[j]) for i, j in zip(*ends, strict=True)]
    columns = {
        "Graph": [_against(median, graph, fit.kind.directed) for graph in graphs["edges"]],
        "Size": graphs["size"],
        "Probability": graphs["probability"].map(number),
    }
    yield html.tag("h3", f"The most probable graphs{of_graph}")
    yield html.table(pd.DataFrame(columns), words=True)


def _against(median: list[Any], graph: list[Any], directed: bool) -> str:
    """Describe a graph by how it differs from the median graph."""
    label = partial(names.edge_label, directed=directed)
    changes = [f"with {label(*edge)}" for edge in graph if edge not in median]
    changes += [f"without {label(*edge)}" for edge in median if edge not in graph]
    return ", ".join(["The graph drawn above", *changes])
