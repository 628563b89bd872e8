"""The part of a report that says how the groups differ."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from bgm_models import names
from bgm_models.groups import plots
from bgm_models.groups.differences import DIFFERENTIAL, SHARED, find_differences, rule_of
from bgm_models.results import html
from bgm_models.results.coverage import group_sizes
from bgm_models.results.edge_odds import ABSENT, UNDECIDED
from bgm_models.results.fit import Fit
from bgm_models.results.html import MOST_ROWS, number
from bgm_models.results.kept import kept
from bgm_models.results.plots.networks import grid_of, networks
from bgm_models.results.plots.painting import figure_size
from bgm_models.rows.comparable import comparable_rows
from bgm_models.rows.permutation import permutation_p_value

MOST_TESTED = 60  # nodes; the test's time grows with their cube
PERMUTATIONS, LEVEL = 999, 0.05
MOST_TOLD, MOST_COLUMNS, MOST_PANELS = 8, 4, 24
QUOTED = "\N{LEFT DOUBLE QUOTATION MARK}{}\N{RIGHT DOUBLE QUOTATION MARK}"
FAINT = 0.03  # a partial correlation that is told as none


@kept
def same_networks_p_value(fit: Fit) -> float | None:
    """Return that of the permutation test, if the report has one."""
    if fit.is_mode or len(fit.nodes) > MOST_TESTED:
        return None
    rows = [comparable_rows(fit.within(label)) for label in fit.groups]
    return float(permutation_p_value(rows, PERMUTATIONS, np.random.default_rng(0)))


def _overall(fit: Fit, kinds: pd.Series) -> Iterator[str]:
    if (p_value := same_networks_p_value(fit)) is not None:
        finding = "differ" if p_value <= LEVEL else "show no clear difference as a whole"
        yield f"The groups' networks {finding} (permutation test, p = {p_value:.3f})."
    counts = {x: int(np.sum(kinds == x)) for x in (DIFFERENTIAL, SHARED, ABSENT, UNDECIDED)}
    yield (
        f"Of the {len(kinds):,} pairs of variables, {counts[DIFFERENTIAL]:,} clearly "
        f"{'differs' if counts[DIFFERENTIAL] == 1 else 'differ'} between the groups. The same edge "
        f"in all groups is found for {counts[SHARED]:,}, and no edge in any for {counts[ABSENT]:,}."
    )
    if counts[UNDECIDED]:
        yield f"The data leave {counts[UNDECIDED]:,} undecided, which does not show them alike."


def _in_words(fit: Fit, edge: pd.Series) -> str:
    """Say how one edge differs between the two groups in which it is farthest apart."""
    values = edge.filter(like="partial_correlation").to_numpy(float)
    strong, weak = sorted([values.argmax(), values.argmin()], key=lambda g: -abs(values[g]))
    here, there = (f"in {fit.groups[g]} ({number(values[g])})" for g in (strong, weak))
    if abs(values[weak]) < FAINT <= abs(values[strong]):
        how = f"are related {here}, but hardly or not at all {there}"
    elif values[strong] * values[weak] < 0:
        how = f"are related in opposite ways {here} and {there}"
    else:
        how = f"are more strongly related {here} than {there}"
    first, second = (fit.titles[fit.nodes.index(edge[end])] for end in ("node_1", "node_2"))
    sure = "over 0.99" if edge["differs"] > 0.99 else number(edge["differs"])
    chance = "" if fit.is_mode else f" The probability of a difference is {sure}."
    return f"{QUOTED.format(first)} and {QUOTED.format(second)} {how}.{chance}"


def _findings(fit: Fit, edges: pd.DataFrame) -> Iterator[str]:
    clear = edges["kind"] == DIFFERENTIAL
    for chosen, lead in [
        (clear, "These clearly differ."),
        (~clear & (edges["differs"] > 0.5), "These probably differ, but that is not certain."),
    ]:
        if count := int(chosen.sum()):
            some = f" They are the first {MOST_TOLD} of {count:,}." if count > MOST_TOLD else ""
            yield html.tag("p", f"{lead}{some} The numbers are partial correlations.")
            yield html.bullets([_in_words(fit, x) for _, x in edges[chosen][:MOST_TOLD].iterrows()])


def _table(fit: Fit, edges: pd.DataFrame) -> pd.DataFrame:
    columns = {
        "Edge": edges.index,
        "Kind": edges["kind"],
        "Probability that it differs": edges["differs"].map(partial(number, digits=3)),
    }
    values = edges.filter(like="partial_correlation").set_axis(fit.groups, axis=1)
    if len(fit.groups) <= MOST_COLUMNS:
        return pd.DataFrame(columns | {f"In {x}": values[x].map(number) for x in fit.groups})
    for title, group in {"Lowest": values.idxmin(axis=1), "Highest": values.idxmax(axis=1)}.items():
        columns[title] = [f"{number(values[g].iloc[at])} in {g}" for at, g in enumerate(group)]
    return pd.DataFrame(columns)


def groups_section(fit: Fit) -> Iterator[str]:
    """Yield what differs, in words, pictures and a table."""
    if not fit.has(names.PRECISION):
        return
    edges, labels = find_differences(fit, threshold=0), fit.titles
    yield html.tag("h2", "How the groups differ")
    yield html.tag("p", " ".join(_overall(fit, edges["kind"])))
    yield from _findings(fit, edges)
    if len(fit.groups) <= MOST_PANELS:
        shape, size = grid_of(len(fit.groups), len(fit.nodes))
        draw = partial(networks, fit.result, labels=labels, rings=False)
        yield html.picture(draw, "Each group's network", size, len(fit.groups), shape)
    draw = partial(plots.differences, fit.result, labels=labels)
    yield html.picture(draw, "Differential edges", figure_size(len(fit.nodes)))
    yield html.tag("p", f"{rule_of(fit)} bgm.compare_networks gives each difference's interval.")
    if len(likely := edges[edges["probability"] > 0.5].head(MOST_ROWS)):
        yield html.ranked_table(_table(fit, likely), 10)


def groups_methods(fit: Fit) -> Iterator[str]:
    """Yield what the methods say of the groups."""
    sizes = [f"{x} ({n:,} rows)" for x, n in zip(fit.groups, group_sizes(fit), strict=True)]
    yield f"The groups were {', '.join(sizes)}."
    if fit.description.is_ranked:
        yield "Only the ranks within each group were used, in a Gaussian copula (Hoff, 2007)."


def groups_rules(fit: Fit) -> Iterator[str]:
    """Yield how the differences were judged."""
    yield rule_of(fit)
    if fit.has(names.PRECISION) and same_networks_p_value(fit) is not None:
        units = "clusters" if "clusters" in fit.description.sampling else "rows"
        yield f"Equality of the networks was tested by {PERMUTATIONS} permutations of the {units}."
