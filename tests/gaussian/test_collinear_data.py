"""Tables whose columns nearly determine each other."""

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.meanings import asked, path_rows, told
from tests.support import assert_mean, chain, run


def one_factor(strength, p):
    rng = np.random.default_rng(0)
    return strength * rng.normal(size=(200, 1)) + rng.normal(size=(200, p))


LEARNED = priors.GWishart(scale="learned")
ITEMS = path_rows().apply(lambda column: np.digitize(column, [-1.2, -0.4, 0.4, 1.2]) + 1)


@pytest.mark.slow
@pytest.mark.parametrize("r", [0.99, 1 - 1e-6, 1 - 1e-11])
@pytest.mark.parametrize(("prior", "tune"), [(None, 1000), (LEARNED, 300)])
def test_a_learned_scale_finds_a_strongly_correlated_path(r, prior, tune):
    """The slab's scales fall by about a factor of ten in each hundred draws."""
    result = run(bgm.ggm(path_rows(1000, 8, r), prior), 300, tune)
    found = bgm.edge_probabilities(result).to_numpy()
    assert (np.diag(found, 1) > 0.99).all() and (np.triu(found, 2) > 0.5).sum() <= 1


@pytest.mark.slow
@pytest.mark.parametrize(("strength", "p"), [(10, 40), (3e5, 15)])
@pytest.mark.parametrize(
    "prior",
    [
        LEARNED,
        priors.GWishart(),
        priors.GWishart(ratio="closed_form"),
        priors.HyperInverseWishart(),
        priors.SpikeSlab(),
        priors.SpikeSlab(v1=1e12, lam=1e-10),
        priors.SpikeSlab(v0=0),
        priors.AdaptiveSlab(),
    ],
    ids=str,
)
def test_one_strong_factor_samples_under_every_prior(prior, strength, p):
    for factory in (bgm.ggm, bgm.copula_ggm):
        draws = chain(factory(one_factor(strength, p), prior, as_given=True), 40, sweeps=1)
        assert np.isfinite(np.linalg.cholesky(draws["precision"])).all()
        assert not np.isnan(draws.get("graph_log_odds", 0)).any()


def test_draws_are_right_at_a_condition_number_of_1e12():
    """On any graph, tr(scale K) is chi-squared with p df + 2 edges degrees of freedom."""
    rows = one_factor(3e5, 12)
    model = bgm.ggm(rows, priors.GWishart(), standardize=False)
    draws = chain(model, 600, sweeps=1, tune=300)
    assert np.linalg.cond(draws["precision"][-1]) > 1e12
    centred = np.r_[rows - rows.mean(axis=0), np.eye(12)]
    traces = np.sum(centred @ draws["precision"] * centred, axis=(1, 2))
    assert_mean(traces - 2 * draws["graph"].sum(axis=1), 12 * (3 + 199))


def test_where_rounding_wins_the_error_names_the_columns():
    data = path_rows().eval("total = a + b") * 1e10
    with pytest.raises(FloatingPointError, match="olumns 'a', 'b', 'total' are linearly") as error:
        chain(bgm.ggm(data, priors.GWishart(), standardize=False, as_given=True), 500)
    assert isinstance(error.value, bgm.InputError)


def test_collinear_columns_get_more_sweeps_unless_those_are_given():
    usual, hard = (bgm.ggm(path_rows(r=r), LEARNED) for r in (0.6, 0.9999))
    runs = [(usual, None), (hard, None), (hard, 3)]
    assert [chain(model, 1, sweeps, 2)["graph_sweeps"] for model, sweeps in runs] == [4, 16, 3]


@pytest.mark.parametrize(("prior", "least"), [(None, np.sqrt(0.5 / 12)), (LEARNED, 0.5)])
def test_an_exact_total_keeps_its_scale_off_zero_and_the_result_says_so(prior, least):
    result = run(bgm.ggm(path_rows().eval("total = a + b"), prior, as_given=True), 50)
    assert (result.posterior["node_scale"].sel(node=["a", "b", "total"]) >= least).all()
    notes = " ".join(bgm.edge_probabilities(result).attrs["notes"])
    assert "determine 'a', 'b', 'total' exactly" in notes


SHARES = np.exp(path_rows(p=3)).pipe(lambda x: 100 * x.div(x.sum(axis=1), axis=0))
ROUNDED = {
    "mean score": ITEMS.assign(score=ITEMS[["a", "b", "c"]].mean(axis=1).round(2)),
    "coarse mean score": ITEMS.assign(score=ITEMS[["a", "b", "c"]].mean(axis=1).round()),
    "rounded total": path_rows().eval("score = a + b + c").round(1),
    "few rows": path_rows(25).eval("score = a + b + c").round(3),
    "percentages": SHARES.round().assign(d=path_rows()["e"]),
}


@pytest.mark.parametrize("name", ROUNDED)
@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])
def test_rounded_relations_are_named_like_exact_ones(factory, name):
    columns = "'a', 'b', 'c'" + ("" if name == "percentages" else ", 'score'")
    message = asked(lambda: factory(ROUNDED[name]))
    assert f"Columns {columns} are linearly dependent up to rounding" in message


@pytest.mark.parametrize(
    "function",
    [
        np.exp,
        lambda x: -(x**3),
        lambda x: np.digitize(x, [-1, 0, 1]),
        lambda x: x.where(x > -1) ** 3,
    ],
)
def test_a_copula_names_a_monotone_function_of_another_column(function):
    data = path_rows(500).assign(raw=lambda frame: function(frame["c"]))
    assert "monotone functions of others: 'raw' of 'c'." in asked(lambda: bgm.copula_ggm(data))


def test_a_copula_samples_two_columns_with_the_same_ranks():
    data = path_rows(500).assign(raw=lambda frame: np.exp(frame["c"]))
    assert (
        bgm.edge_probabilities(run(bgm.copula_ggm(data, as_given=True), 1000)).loc["c", "raw"] == 1
    )


@pytest.mark.parametrize(
    "data",
    [
        ITEMS,
        path_rows(r=0.99).round(2),
        path_rows(r=0.95).round(1),
        path_rows(6),
        path_rows(r=0.9) > 1.5,
        pd.DataFrame(np.c_[one_factor(1, 60), np.eye(200, 20)]),
    ],
)
def test_strong_or_chance_relations_draw_no_question(data):
    assert told(lambda: bgm.copula_ggm(data))[1] == ""


def test_chains_that_disagree_name_the_columns_that_stand_in_for_each_other():
    data = path_rows().assign(twin=lambda frame: frame["b"] + np.sin(np.arange(400)) / 50)
    options = {"draws": 20, "cores": 1, "random_seed": 1, "progressbar": False}
    with pytest.warns(
        bgm.ConvergenceWarning, match=r"resume=result.* of '(b|twin)', '(b|twin)', so"
    ):
        bgm.sample(bgm.ggm(data), graph_step={"sweeps": 1}, **options)
