import re
from pathlib import Path

import matplotlib.pyplot as plt
import networkx as nx
import numpy as np
import pytest

import bgm_models as bgm
from bgm_models.results.diagnostics import diagnose
from tests.support import run


def test_a_good_run_is_reported_as_such_in_one_file(marks_result):
    page = bgm.report(marks_result, "marks.html").read_text()
    assert "The chains agree." in page
    assert "algebra -- analysis" in page
    assert page.count("src=") == page.count('src="data:image/png') == 5
    assert not plt.get_fignums()


def test_a_long_table_of_edges_is_folded_and_loses_none():
    data = bgm.datasets.simulate(np.eye(9), 50, random_seed=1)
    result = run(bgm.ggm(data, bgm.priors.GWishart(graph=nx.complete_graph(9))), chains=2)
    page = bgm.report(result, "long.html").read_text(encoding="utf-8")
    shown, folded = page.split("<summary>26 more</summary>")
    assert (shown.count(" -- "), folded.split("</details>")[0].count(" -- ")) == (10, 26)


def test_the_findings_lead_and_the_methods_come_last(marks):
    books = {"closed": ["mechanics", "vectors"], "open": ["algebra", "analysis", "statistics"]}
    data = marks.assign(x=np.arange(88) % 2)
    result = run(bgm.ggm(data, bgm.priors.GWishart(), covariates="x", robust=True), chains=2)
    page = bgm.report(result, "marks.html", groups=books).read_text(encoding="utf-8")
    assert re.findall(r"<h2.*?>(\w+ \w+)", page) == [
        *("The network", "The strongest", "Central nodes", "What is", "Unusual rows"),
        *("Can you", "How your", "Technical notes"),
    ]
    assert page.index("algebra -- analysis") == page.index(" -- ") - len("algebra")
    notes, methods = page.split("Technical notes")[1].split("Methods, for your paper")
    assert "<h" not in methods
    assert all(x in methods for x in ["adjusted for x", "(Roverato, 2002)", "Roverato, A. (2002)"])
    assert page.count("auxiliary") == notes.count("auxiliary")
    with pytest.raises(bgm.InputError, match="groups lacks 'vectors'"):
        bgm.report(result, "marks.html", groups=books | {"closed": ["mechanics"]})


def test_chains_held_in_different_graphs_are_caught(marks_result):
    stuck = (
        marks_result.copy(deep=True) if hasattr(marks_result, "children") else marks_result.copy()
    )
    stuck.posterior["graph"].values[:, :, 2] = [[0], [1]]
    page = bgm.report(stuck, "stuck.html").read_text()
    assert "The chains have not settled" in page
    assert "disagree on 1 of the edges" in page


def test_short_runs_and_single_chains_are_not_trusted(marks_model):
    assert "too few chains" in diagnose(run(marks_model)).headline
    with pytest.warns(bgm.ConvergenceWarning, match="resume=result"):
        bgm.sample(marks_model, draws=10, chains=2, cores=1, random_seed=1, progressbar=False)


def test_only_a_report_is_overwritten(marks_result):
    Path("thesis.html").write_text("Years of work")
    with pytest.raises(bgm.InputError, match="not a report"):
        bgm.report(marks_result, "thesis.html")
    with pytest.raises(bgm.InputError, match="does not exist"):
        bgm.report(marks_result, "absent/marks.html")
    for title in ("First", "Second"):
        assert title in bgm.report(marks_result, "marks.html", title=title).read_text()


def test_names_are_plain_text(marks):
    names = ["<script>alert(1)</script>", "$x_1$", r"$\broken{$", "a & b", "größe"]
    result = run(bgm.ggm(marks.set_axis(names, axis=1)), chains=2)
    page = bgm.report(result, "odd.html").read_text(encoding="utf-8")
    assert "<script>" not in page
    assert "&lt;script&gt;" in page
    texts = bgm.plots.network(result).axes[0].texts
    assert [(text.get_text(), text.get_parse_math()) for text in texts] == [
        (n, False) for n in names
    ]


def test_plots_draw_on_the_axes_given(marks_result):
    figure, (left, middle, right) = plt.subplots(1, 3)
    assert bgm.plots.network(marks_result, threshold=1, ax=left) is figure
    assert bgm.plots.heatmap(marks_result, ax=middle) is figure
    assert bgm.plots.size_trace(marks_result, ax=right) is figure
    shown = middle.images[0].get_array().filled(0)
    assert np.array_equal(shown, bgm.edge_probabilities(marks_result))


@pytest.mark.slow
@pytest.mark.parametrize(("size", "warns"), [(0.17, True), (0.45, False)])
def test_the_g_wishart_says_when_edges_are_too_weak_to_rule_any_out(size, warns):
    truth = np.eye(12) - size * nx.to_numpy_array(nx.cycle_graph(12))
    rows = bgm.datasets.simulate(truth, 400, random_seed=1)
    named = bgm.priors.GWishart(scale="learned")
    for prior, expected in (named, warns), (bgm.priors.AdaptiveSlab(), False):
        page = bgm.report(run(bgm.ggm(rows, prior), 60), "weak.html").read_text(encoding="utf-8")
        assert ("too weak" in page and "use priors.AdaptiveSlab()" in page) == expected
