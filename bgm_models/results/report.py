"""One page that says what was fitted, whether to trust it, and what it found."""

from collections.abc import Iterator
from functools import partial
from itertools import combinations, compress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.inputs.arguments import read_destination
from bgm_models.priors.value import decode
from bgm_models.results import html
from bgm_models.results.communities import block_prior, communities
from bgm_models.results.diagnostics import Diagnosis, diagnose
from bgm_models.results.edges import edge_probabilities, edge_summary, top_graphs
from bgm_models.results.fit import Fit, all_fits
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.plots.graphs import heatmap, network, size_trace
from bgm_models.results.reading import reading_section


def report(result: Any, path: str | PathLike[str], *, title: str = "Graphical model") -> Path:
    """Write a self-contained HTML report, which opens with whether the chains agree.

    Parameters
    ----------
    result : what ``pm.sample`` returned, or a Mode
    path : str or Path
        An earlier report there is replaced; any other file is left alone, with an error.
    title : str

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
    diagnosis = diagnose(result)
    parts = [html.verdict(diagnosis.trustworthy, diagnosis.headline, diagnosis.advice)]
    factory = fits[0].factory
    parts += [html.verdict(False, "Take care.", text) for text in factory.warnings(fits[0])]
    parts.append(html.bullets(_facts(fits)))
    own, graphs = list(factory.report(fits[0])), list[str]()
    for fit in fits:
        heading = "The graph" if len(fits) == 1 else fit.factory.graphs.get(fit.prefix, fit.var)
        graphs += _graph_section(fit, heading)
    parts += own + graphs if factory.main_result else graphs + own
    if any(fit.data for fit in fits):
        parts += reading_section(result)
    if not fits[0].is_mode:
        parts += _sampling_section(fits, diagnosis)
    path.write_text(html.page(title, parts), encoding="utf-8")
    return path


def _facts(fits: list[Fit]) -> Iterator[str]:
    data = fits[0].data
    yield from fits[0].factory.describe(fits[0])
    if empty := data.get("empty_rows"):
        yield f"Wholly empty rows, which change nothing: {len(empty)}."
    for fit in fits:
        yield f"Prior for {fit.var}: {decode(data['prior']) if 'prior' in data else fit.prior!r}."
        yield from fit.notes
    views = {fit.prefix: fit for fit in [fits[0].whole(), *fits]}
    if fixed := [
        p + name for p, fit in views.items() for name in filter(fit.is_fixed, fit.fixable)
    ]:
        yield f"Held at given values, and not learned: {', '.join(fixed)}."
    if not fits[0].is_mode:
        chains, draws = fits[0].graphs().shape[:2]
        yield f"Chains: {chains}, of {draws:,} draws each."


def _bayes_factor(value: float) -> str:
    if value >= 1e6:
        return "very large" if value == np.inf else f"about 1e{np.log10(value):.0f}"
    return number(value, 0 if value >= 10 else 2)


def _graph_section(fit: Fit, heading: str) -> Iterator[str]:
    result, var = fit.result, fit.var
    probability = edge_probabilities(result, var).to_numpy()[np.triu_indices(len(fit.nodes), 1)]
    likely, doubtful = (probability > 0.5).sum(), (np.abs(probability - 0.5) < 0.4).sum()
    yield html.tag("h2", heading)
    yield html.tag(
        "p",
        "An edge joins two variables that are still related when all the others are held fixed. "
        f"Of {len(probability):,} possible edges, {likely:,} are more likely than not, and "
        f"{doubtful:,} remain in doubt (probability between 0.1 and 0.9).",
    )
    yield from (html.tag("p", caution) for caution in fit.factory.cautions(fit))
    yield html.picture(partial(network, result, var=var), "The median graph", (6, 5.2))
    yield html.picture(partial(heatmap, result, var=var), "Edge probabilities", (6, 5.2))
    cut = max(np.sort(probability)[-MOST_ROWS], 0.01) if len(probability) > MOST_ROWS else 0
    edges = edge_summary(result, var, min_probability=cut).head(MOST_ROWS)
    yield html.tag("h3", "Edges" if len(edges) == len(probability) else "The most probable edges")
    yield html.ranked_table(_edge_table(edges))
    if fit.is_mode:
        return
    yield html.tag(
        "p",
        "The Bayes factor is how many times the data multiplied the odds of the edge, from "
        f"{edges.attrs['prior_odds']} prior odds. Partial correlations average over all graphs.",
    )
    if (blocks := block_prior(fit)) and (blocks.groups is not None or fit.has(names.COMMUNITY)):
        yield from _blocks_section(fit)
    graphs = top_graphs(result, var=var)
    if len(fit.nodes) <= 12 and graphs["probability"].iloc[0] >= 0.01:
        median = list(compress(combinations(fit.nodes, 2), probability > 0.5))
        columns = {
            "Graph": [_against(median, graph) for graph in graphs["edges"]],
            "Size": graphs["size"],
        }
        yield html.tag("h3", "The most probable graphs")
        yield html.table(pd.DataFrame(columns | {"Probability": graphs["probability"].map(number)}))


def _blocks_section(fit: Fit) -> Iterator[str]:
    blocks = communities(fit.result, fit.var).groupby("block")["probability"]
    columns = {
        "Block": list(blocks.groups),
        "Variables": [", ".join(map(str, nodes)) for nodes in blocks.groups.values()],
        "Mean probability of belonging": list(blocks.mean().map(number)),
    }
    yield html.tag("h3", "Blocks")
    yield html.table(pd.DataFrame(columns))


def _against(median: list[Any], graph: list[Any]) -> str:
    """Describe a graph by how it differs from the median graph."""
    changes = [f"with {names.edge_label(*edge)}" for edge in graph if edge not in median]
    changes += [f"without {names.edge_label(*edge)}" for edge in median if edge not in graph]
    return ", ".join(["The graph drawn above", *changes])


def _edge_table(edges: pd.DataFrame) -> pd.DataFrame:
    formats = {
        "probability": ("Probability", number),
        "mcse": ("Monte Carlo error", partial(number, digits=3)),
        "r_hat": ("R-hat", number),
        "bayes_factor": ("Bayes factor", _bayes_factor),
        "partial_correlation": ("Partial correlation", number),
    }
    columns = {"Edge": edges.index}
    columns |= {
        title: edges[name].map(show) for name, (title, show) in formats.items() if name in edges
    }
    if "lower" in edges:
        columns["95% interval"] = html.intervals(edges)
    return pd.DataFrame(columns)


def _sampling_section(fits: list[Fit], diagnosis: Diagnosis) -> Iterator[str]:
    yield html.tag("h2", "How the chains behaved")
    for fit in fits:
        yield html.picture(partial(size_trace, fit.result, var=fit.var), "Size", (10, 2.8))
    columns = {
        "Quantity": diagnosis.table.index,
        "Largest R-hat": diagnosis.table["r_hat"].map(partial(number, digits=3)),
        "Fewest effective draws": diagnosis.table["ess"].map(partial(number, digits=0)),
    }
    yield html.table(pd.DataFrame(columns))
