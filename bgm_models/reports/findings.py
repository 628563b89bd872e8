"""The part of a report that says what a network shows, in the words of its usual readers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.families import family_of
from bgm_models.results import html
from bgm_models.results.communities import block_prior, communities
from bgm_models.results.coverage import UNSEEN_NOTE, unseen_pairs
from bgm_models.results.edge_odds import ABSENT, PRESENT, RULE, UNDECIDED, all_verdicts
from bgm_models.results.edges import edge_table
from bgm_models.results.fit import Fit
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.matrices import mean_weights
from bgm_models.results.nodes import PREDICTABILITY, node_draws
from bgm_models.results.plots.graphs import draw_evidence
from bgm_models.results.plots.networks import MOST_RINGS, network
from bgm_models.results.plots.nodes import centrality_size, draw_centrality
from bgm_models.results.plots.painting import figure_size
from bgm_models.results.predictability import has_predictability, predictability_notes

SHOWN, MOST_NODES = 10, 30
MEANING = "An edge joins two variables that are still related when all the others are held fixed."
WITH_COMMUNITIES = range(10, 101)  # nodes


def findings(fit: Fit, heading: str, groups: Any, level: int) -> Iterator[str]:
    """Yield the picture, the strongest edges, the central nodes and the evidence.

    The last three have headings of that ``level``.
    """
    probability, sized = fit.probabilities(), fit.has_weights
    likely, tag = np.flatnonzero(probability > 0.5), f"h{level}"
    yield html.tag("h2", heading)
    draw = partial(network, fit.result, var=fit.var, groups=groups, labels=fit.titles)
    yield html.picture(draw, heading, figure_size(len(fit.nodes)))
    yield html.tag("p", _caption(fit, likely))
    if len(likely):
        sizes = mean_weights(fit, likely) if sized else probability[likely]
        top = likely[np.argsort(-np.abs(sizes), kind="stable")[:MOST_ROWS]]
        edges = edge_table(fit, top)
        edges = edges.sort_values(fit.kind.column, key=abs, ascending=False, kind="stable")
        yield html.tag(tag, "The strongest edges" if sized else "The most probable edges")
        table = edge_columns(fit, edges, fit.kind.column, "probability", "evidence")
        yield html.ranked_table(table, SHOWN)
    if len(likely) and sized:
        yield html.tag(tag, "Central nodes")
        yield from _central_nodes(fit, groups)
    if not fit.is_mode:
        yield html.tag(tag, "What is absent, and what is undecided")
        yield from _evidence(fit, probability)
    if (blocks := block_prior(fit)) and (blocks.groups is not None or fit.has(names.COMMUNITY)):
        yield html.tag(tag, "Blocks")
        yield _members(fit, communities(fit.result, fit.var, blocks=True), "Block")
    elif sized and len(fit.nodes) in WITH_COMMUNITIES and len(likely) >= len(fit.nodes) / 2:
        yield html.tag(tag, "Communities")
        yield html.tag(
            "p", "A community's variables have stronger edges among them than to others."
        )
        yield _members(fit, communities(fit.result, fit.var), "Community")


def _caption(fit: Fit, likely: np.ndarray) -> str:
    meaning = family_of(fit.description).report.meanings.get(fit.prefix, MEANING)
    parts = [f"The picture has the {len(likely):,} edges that are more likely than not.", meaning]
    if not fit.is_mode and (undecided := np.sum(all_verdicts(fit)[likely] == UNDECIDED)):
        parts.append(
            f"Solid lines ({len(likely) - undecided:,}) are present, and dashed ones "
            f"({undecided:,}) are undecided."
        )
    if fit.has_weights:
        parts.append(
            f"Blue is a positive {fit.kind.in_words} and red a negative one; the thicker and "
            "darker the line, the stronger it is."
        )
    if has_predictability(fit) and len(fit.nodes) <= MOST_RINGS:
        explained = family_of(fit.description).report.explained
        parts.append(f"A node's ring shows how much of its {explained} the others explain.")
    if fit.groups:
        parts.append("The partial correlations are the means over the groups.")
    return " ".join(parts)


def _bayes_factor(value: float) -> str:
    if value >= 1e6:
        return "over a million"
    return "under 0.01" if value < 0.01 else number(value, 0 if value >= 10 else 2)


FORMATS: dict[str, tuple[str, Any]] = {
    "probability": ("Probability", partial(number, digits=3)),
    "bayes_factor": ("Bayes factor", _bayes_factor),
    "evidence": ("Evidence", str),
    "mcse": ("Monte Carlo error", partial(number, digits=3)),
    "r_hat": ("R-hat", number),
}


def edge_columns(fit: Fit, edges: pd.DataFrame, *wanted: str) -> pd.DataFrame:
    """Write out some columns of `edge_summary`, as far as it has them."""
    columns = {"Edge": edges.index}
    for name in (name for name in wanted if name in edges):
        title, show = FORMATS.get(name, (fit.kind.in_words.capitalize(), number))
        columns[title] = edges[name].map(show)
        if name == fit.kind.column and "lower" in edges:
            columns["95% interval"] = html.intervals(edges)
    return pd.DataFrame(columns)


def _central_nodes(fit: Fit, groups: Any) -> Iterator[str]:
    draws = node_draws(fit, groups)
    strength, directed = next(iter(draws.values())), fit.kind.directed
    order = np.argsort(-strength.mean(axis=0), kind="stable")[:3].tolist()
    highest = ", ".join(f"{fit.titles[j]} ({strength[:, j].mean():.2f})" for j in order)
    name, edges = (
        ("out-strength", "the edges that leave a node")
        if directed
        else ("strength", "a node's edges")
    )
    text = [f"The highest in {name}, the sum of the sizes of {edges}, are {highest}."]
    if not fit.is_mode:
        sure = np.mean(strength.argmax(axis=1) == order[0])
        text.append(
            f"The probability that {fit.titles[order[0]]} is truly the highest is {sure:.2f}."
        )
    if PREDICTABILITY in draws:
        explained = draws[PREDICTABILITY].mean(0)
        whole = family_of(fit.description).report.explained
        text.append(
            f"The other nodes explain from {explained.min():.0%} of a node's {whole} "
            f"({fit.titles[explained.argmin()]}) to {explained.max():.0%} "
            f"({fit.titles[explained.argmax()]})."
        )
    text += ["Expected influence is strength with the edges' signs.", *predictability_notes(fit)]
    if groups is not None:
        text.append("Bridge strength counts only the edges to other groups.")
    if not fit.is_mode:
        text.append("Lines are 95% intervals.")
    yield html.tag("p", " ".join(text))
    draw = partial(draw_centrality, {None: draws}, fit.titles, list(draws), MOST_NODES)
    size = centrality_size(fit.titles, len(draws), MOST_NODES)
    yield html.picture(draw, "The nodes' centrality", size, len(draws))


def _evidence(fit: Fit, probability: np.ndarray) -> Iterator[str]:
    verdicts = all_verdicts(fit)
    present, absent, undecided = (np.sum(verdicts == x) for x in (PRESENT, ABSENT, UNDECIDED))
    caution = " So a pair without a line in the picture need not be unrelated." if undecided else ""
    yield html.tag(
        "p",
        f"The {len(verdicts):,} possible edges have these verdicts: {present:,} present, "
        f"{absent:,} absent and {undecided:,} undecided.{caution} {RULE} Verdicts on weak edges "
        "depend on the prior; bgm.prior_sensitivity shows how much.",
    )
    if unseen := unseen_pairs(fit).sum():
        yield html.tag("p", UNSEEN_NOTE.format(unseen))
    yield from (
        html.tag("p", caution) for caution in family_of(fit.description).report.cautions(fit)
    )
    side = float(np.clip(2.2 + 0.7 * len(fit.nodes) ** 0.5, 4.8, 8))
    yield html.picture(partial(draw_evidence, fit, verdicts), "Evidence", (side, side))
    for verdict, title, sign in [(UNDECIDED, "Undecided", -1), (ABSENT, "Absent", 1)]:
        if len(pairs := np.flatnonzero(verdicts == verdict)):
            some = pairs[np.argsort(sign * probability[pairs], kind="stable")[:MOST_ROWS]]
            edges = edge_table(fit, some)[::-sign]
            table = edge_columns(fit, edges, "probability", "bayes_factor", fit.kind.column)
            part = f", the first {MOST_ROWS}" if len(pairs) > MOST_ROWS else ""
            yield html.folded(f"{title}: {len(pairs):,} edges{part}", html.table(table))


def _members(fit: Fit, found: pd.DataFrame, kind: str) -> str:
    blocks = found.set_axis(fit.titles).groupby("block")["probability"]
    columns = {
        kind: list(blocks.groups),
        "Variables": ["; ".join(map(str, nodes)) for nodes in blocks.groups.values()],
        "Mean probability of belonging": list(blocks.mean().map(number)),
    }
    return html.table(pd.DataFrame(columns), words=True)
