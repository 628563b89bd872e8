"""One page that says what was found, whether to trust it, and how it was done."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, compress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.errors import InputError
from bgm_models.inputs.arguments import read_destination
from bgm_models.inputs.labels import read_grouping
from bgm_models.priors.value import decode
from bgm_models.records import read_as_built
from bgm_models.results import html
from bgm_models.results.coverage import empty_rows
from bgm_models.results.diagnostics import Diagnosis, diagnose
from bgm_models.results.edges import edge_table, top_graphs
from bgm_models.results.findings import edge_columns, findings
from bgm_models.results.fit import Fit, all_fits, held_parameters
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.methods import methods_section
from bgm_models.results.plots.graphs import heatmap, size_trace
from bgm_models.results.reading import reading_section


def report(
    result: Any, path: str | PathLike[str], *, title: str = "Graphical model", groups: Any = None
) -> Path:
    """Write a self-contained HTML report.

    It has the network, its strongest edges and central nodes, what is absent and undecided,
    whether to trust the run, how the data were read, and a paragraph of methods.

    It can be passed on. It has the names of the columns, and of any groups, classes and
    populations. But where rows may be people it names none and quotes no cell, and it never has a
    file's name, titles or notes.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    path : str or Path
        An earlier report there is replaced; any other file is left alone, with an error.
    title : str
    groups : dict, Series or list, optional
        The nodes' groups, as for `node_summary`. Of several graphs, they go to those that they fit.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> report(result, "marks.html").name
    'marks.html'
    """
    fits, path = list(all_fits(result)), read_destination(path, "a report", html.is_ours)
    diagnosis, factory = diagnose(result, safe=True), fits[0].factory
    parts, graphs = list(_opening(fits[0], diagnosis)), list[str]()
    for fit, own_groups in zip(fits, _groups_of(fits, groups), strict=True):
        heading = "The network" if len(fits) == 1 else fit.factory.graphs.get(fit.prefix, fit.var)
        graphs += findings(fit, heading, own_groups, 2 if len(fits) == 1 else 3)
    own = list(factory.report(fits[0])) if factory.rows_may_be_people or fits[0].has_rows else []
    parts += own + graphs if factory.main_result else graphs + own
    parts += [html.tag("h2", "Can you trust this run?", "trust")]
    parts += [html.verdict(diagnosis.trustworthy, diagnosis.headline, diagnosis.advice)]
    if any(fit.data for fit in fits):
        parts += reading_section(result)
    parts += methods_section(fits, diagnosis)
    parts += _technical_notes(fits, diagnosis)
    path.write_text(html.page(title, parts), encoding="utf-8")
    return path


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


def _opening(fit: Fit, diagnosis: Diagnosis) -> Iterator[str]:
    """Yield what was fitted, and anything that a reader must know before the findings."""
    good = [diagnosis.headline] if diagnosis.trustworthy else []
    yield html.tag("p", " ".join([*fit.factory.describe(fit), *good]))
    if not diagnosis.trustworthy:
        yield html.pointer(diagnosis.headline, "What to do", "trust")
    if read_as_built(fit.layout.result).get("warnings"):
        yield html.pointer("The data drew a warning.", "See why", "data")
    yield from (html.verdict(False, "Take care.", text) for text in fit.factory.warnings(fit))


def _facts(fits: list[Fit]) -> Iterator[str]:
    data = fits[0].data
    if empty := empty_rows(fits[0]):
        yield f"Wholly empty rows, which change nothing: {empty}."
    for fit in fits:
        yield f"Prior for {fit.var}: {decode(data['prior']) if 'prior' in data else fit.prior!r}."
    yield from dict.fromkeys(note for fit in fits for note in fit.notes)
    if fixed := dict.fromkeys(name for fit in fits for name in held_parameters(fit)):
        yield f"Held at given values, and not learned: {', '.join(fixed)}."
    if not (fits[0].has_rows or fits[0].factory.rows_may_be_people):
        yield "The result was saved without its rows, so this page has only its graphs."


def _technical_notes(fits: list[Fit], diagnosis: Diagnosis) -> Iterator[str]:
    yield html.tag("h2", "Technical notes")
    yield html.bullets(_facts(fits))
    for fit in fits:
        yield from _graph_details(fit, "" if len(fits) == 1 else f" of {fit.var}")
    if fits[0].is_mode:
        return
    yield html.tag("h3", "How the chains behaved")
    for fit in fits:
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
    table = edge_columns(edges, "probability", "mcse", "r_hat", "bayes_factor", "evidence")
    title = "All edges" if len(edges) == len(probability) else "The edges in most doubt"
    picture = html.picture(partial(heatmap, fit.result, var=fit.var), "Probabilities", (6, 5.2))
    yield html.folded(f"Edge probabilities{of_graph}", picture)
    yield html.folded(f"{title}{of_graph}", html.table(table))
    if fit.is_mode:
        return
    yield html.tag(
        "p",
        "The Bayes factor is how many times the data multiplied the odds of the edge, from "
        f"{edges.attrs['prior_odds']} prior odds. Partial correlations average over all graphs.",
    )
    if len(fit.nodes) > 12 or (graphs := top_graphs(fit.result, var=fit.var)).iat[0, 0] < 0.01:
        return
    median = list(compress(combinations(fit.nodes, 2), probability > 0.5))
    columns = {
        "Graph": [_against(median, graph) for graph in graphs["edges"]],
        "Size": graphs["size"],
        "Probability": graphs["probability"].map(number),
    }
    yield html.tag("h3", f"The most probable graphs{of_graph}")
    yield html.table(pd.DataFrame(columns), words=True)


def _against(median: list[Any], graph: list[Any]) -> str:
    """Describe a graph by how it differs from the median graph."""
    changes = [f"with {names.edge_label(*edge)}" for edge in graph if edge not in median]
    changes += [f"without {names.edge_label(*edge)}" for edge in median if edge not in graph]
    return ", ".join(["The graph drawn above", *changes])
