"""The default call gives the right graphs."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bgm_models as bgm
from bgm_models import dlm, priors
from bgm_models.matrix.series import MatrixFit
from bgm_models.results.diagnostics import diagnose
from tests.meanings import fit, path_rows
from tests.support import assert_mean, chain, mcse, quick_and_slow, run

TIMES = np.arange(200)[:, None]
ROWS, COLUMNS = (bgm.datasets.true_precision("ar1", size) for size in (4, 5))
MATRICES = bgm.datasets.simulate_matrices(ROWS, COLUMNS, 100, random_seed=1)
PATHS = {"row_graph": [(0, 1), (1, 2), (2, 3)], "column_graph": [(0, 1), (1, 2), (2, 3), (3, 4)]}
LEVEL, ALL = [dlm.Level()], [dlm.Level(), dlm.Trend(), dlm.Seasonal(12)]


def noise(*shape, seed=2):
    return np.random.default_rng(seed).normal(size=shape)


def walks(*shape):
    return noise(200, *shape, seed=1).cumsum(axis=0)


def called(result, var, verdict="present"):
    edges = bgm.edge_summary(result, var=var)
    return sorted(map(tuple, edges.loc[edges["evidence"] == verdict, ["node_1", "node_2"]].values))


def notes(model):
    return " ".join(bgm.describe_data(model).attrs["notes"])


def masked(model):
    return np.argwhere(np.isnan(model.rvs_to_values[model["y"]].eval())).tolist()


UNRELATED = {
    "walks": (pd.DataFrame(walks(10)), LEVEL),
    "drift": (walks(10) + TIMES * noise(10), ALL[:2]),
    "drift, with a level alone": (walks(10) + TIMES * noise(10), LEVEL),
    "drift, with a trend alone": (walks(10) + TIMES * noise(10), [dlm.Trend()]),
    "seasons": (walks(10) + 3 * noise(12, 10)[TIMES[:, 0] % 12], ALL),
    "a long season": (walks(10), [dlm.Level(), dlm.Seasonal(52)]),
    "gaps": (np.where(noise(200, 10) > 1.3, np.nan, walks(10)), LEVEL),
    "a regressor": (walks(10) + 2 * noise(200, 1), [dlm.Level(), dlm.Regression(noise(200))]),
    "growing errors": ((noise(200, 10) * np.exp(TIMES / 40)).cumsum(axis=0), LEVEL),
    "white noise": (noise(200, 10), LEVEL),
    "unlike speeds": (walks(10) * np.geomspace(0.03, 10, 10) + noise(200, 10), LEVEL),
    "a few walks in much noise": (np.hstack([walks(4), noise(200, 26)]), LEVEL),
    "matrices": (walks(4, 5), LEVEL),
}


@pytest.mark.parametrize("case", quick_and_slow(UNRELATED, "walks", "seasons", "matrices"))
def test_unrelated_series_have_no_edges(case):
    y, components = UNRELATED[case]
    result = fit(bgm.matrix_dlm(y, components), 300)
    for var in list(PATHS)[y.ndim == 2 :]:
        assert bgm.edge_summary(result, var=var)["probability"].max() < 10 / 11  # or it is present


def test_a_level_that_is_given_lags_and_is_held():
    model = bgm.matrix_dlm(walks(10), [dlm.Level(0.9)])
    assert "learned" not in notes(model) and len(called(fit(model), "column_graph")) > 5


def test_the_learned_discounts_are_recorded_beside_those_given():
    model = bgm.matrix_dlm(walks(3), [dlm.Level(), dlm.Seasonal(4, discount=0.97)])
    result, level = fit(model, 20), dlm.Level(0.01, steady=True)
    assert MatrixFit.of(result, "").components == [level, dlm.Seasonal(4, discount=0.97)]
    assert f"learned from the data: {level!r}. " in notes(model) and "approximation" in notes(model)
    page = bgm.report(result, "walks.html").read_text(encoding="utf-8")
    methods = page[page.index("Methods, for") :]
    assert f"data: {level!r}." in methods and "in advance for Seasonal(discount=0.97" in methods


def test_chosen_discounts_are_held_and_keep_a_regressors_words():
    x = dlm.Regression(pd.DataFrame({"day": np.where(noise(200) > 0, "sale", "normal")}))
    model = bgm.matrix_dlm(walks(3), dlm.choose_discounts(walks(3), [dlm.Level(), x]))
    assert "learned" not in notes(model)
    assert bgm.describe_data(model).loc["day", "coding"] == "normal = 0, sale = 1"


def test_a_trend_is_added_only_to_a_learned_level_of_series_that_drift():
    drifting = walks(10) + TIMES
    assert "a trend was added" in notes(bgm.matrix_dlm(drifting, LEVEL))
    assert "trend" not in notes(bgm.matrix_dlm(walks(10), LEVEL))
    assert "trend" not in notes(bgm.matrix_dlm(drifting, [dlm.Level(0.1)]))


GROWTH = {"growing": np.exp(TIMES / 80), "shrinking": np.exp(-TIMES / 120)}


def test_a_report_says_so_if_the_errors_have_outgrown_a_model_that_is_given():
    pages = [
        bgm.report(
            fit(bgm.matrix_dlm(noise(200, 3) * GROWTH["growing"], [level]), 50), "a.html"
        ).read_text(encoding="utf-8")
        for level in (dlm.Level(), dlm.Level(0.99))
    ]
    assert ["too narrow" in page for page in pages] == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize("case", GROWTH)
@pytest.mark.parametrize("gaps", [False, True])
def test_intervals_follow_errors_that_change_in_size(case, gaps):
    y, sd = noise(200, 20) * GROWTH[case], GROWTH[case][-1].item()
    y[gaps & ((noise(200, 20, seed=3) > 2) | (TIMES == 50))] = np.nan
    result = fit(model := bgm.matrix_dlm(y, LEVEL), 200)
    assert "size of the errors changes" in notes(model)
    table = dlm.one_step(result).dropna()
    for part in np.array_split(table["observed"].between(table["lower"], table["upper"]).values, 4):
        assert abs(part.mean() - 0.95) < 4 * np.sqrt(0.95 * 0.05 / len(part))
    assert bgm.forecast(result, 3)["sd"].mean() == pytest.approx(sd, rel=0.15)
    new = sd * noise(30, 20, seed=4)
    best = stats.norm.logpdf(new, 0, sd).mean()
    assert abs(dlm.log_score(result, new[:, None]).mean() / 20 - best) < 0.05


def test_a_spell_without_any_change_gives_the_next_error_no_huge_weight():
    assert "size of the errors" not in notes(bgm.matrix_dlm(walks(5) * (TIMES > 80), LEVEL))


@pytest.mark.parametrize("seed", range(10))
def test_errors_of_one_size_keep_a_constant_variance(seed):
    shared = noise(200, 1 + seed, seed=seed) + seed / 3 * noise(200, 1, seed=99 + seed)
    y = np.hstack([shared, noise(200, 2, seed=50 + seed)]).cumsum(axis=0)
    assert "size of the errors" not in notes(bgm.matrix_dlm(y, LEVEL))


FACTORIES = {
    "matrices": lambda y, *sides: bgm.matrix_normal_ggm(y, *sides),
    "series": lambda y, *sides: bgm.matrix_dlm(y, LEVEL, *sides),
}


def sample_for(factory, times=100):
    return MATRICES[:times].cumsum(axis=0) if factory == "series" else MATRICES[:times].copy()


CHANGES = {
    "units": np.outer([1e3, 1, 0.01, 7], [0.1, 1, 50, 3, 1e4]),
    "signs": np.outer([1, -1, 1, -1], [-1, 1, -1, 1, 1]),
}


@pytest.mark.parametrize("change", quick_and_slow(CHANGES, "units"))
@pytest.mark.parametrize("factory", quick_and_slow(FACTORIES, "matrices"))
def test_no_edge_depends_on_the_order_the_units_or_the_signs(factory, change):
    y = sample_for(factory, 7)
    changed = (y * CHANGES[change])[:, ::-1, ::-1]
    first, second = (chain(FACTORIES[factory](x), 1000, sweeps=2) for x in (y, changed))
    for name, size in [("row_graph", 4), ("column_graph", 5)]:
        i, j = np.triu_indices(size, 1)
        turned = second[name][:, np.lexsort((-i, -j))]
        assert_mean(first[name], turned.mean(axis=0), mcse(turned))


@pytest.mark.slow
def test_the_default_run_agrees_on_its_node_scales():
    result = run(bgm.matrix_normal_ggm(MATRICES), 400, 100, chains=2)
    assert {"row_node_scale", "column_node_scale"} <= set(diagnose(result).table.index)
    assert diagnose(result).trustworthy


@pytest.mark.slow
def test_weak_edges_are_not_called_absent():
    partial = np.triu(0.08 * (np.random.default_rng(1).random((12, 12)) < 0.5), 1)
    partial[range(0, 12, 2), range(1, 12, 2)] = 0.3
    y = bgm.datasets.simulate_matrices(ROWS, np.eye(12) - partial - partial.T, 63, random_seed=1)
    absent = called(fit(bgm.matrix_normal_ggm(y), 1000), "column_graph", "absent")
    assert sum(partial[pair] > 0 for pair in absent) <= 2


def with_typos(y):
    """Return amounts near 100 with slipped decimal points, also at both ends, and those cells."""
    y, cells = y + 100, [[0, 0, 0], [3, 1, 2], [5, 1, 2], [len(y) // 2, 2, 3], [len(y) - 1, 3, 1]]
    y[*np.transpose(cells)] *= [10, 100, 10, 0.1, 100]
    return y, cells


@pytest.mark.slow
@pytest.mark.parametrize("factory", FACTORIES)
def test_mistyped_cells_remove_and_add_no_edge_and_are_counted_but_not_quoted(factory):
    y, cells = with_typos(sample_for(factory))
    result = fit(model := FACTORIES[factory](y))
    assert masked(model) == cells and "2 of (1, 2), 1 of (2, 3)" in notes(model)
    assert {var: called(result, var) for var in PATHS} == PATHS
    assert f"{y.max():.6g}" not in bgm.describe_data(model).to_string() + notes(model)


def test_mistyped_cells_are_found_among_few_matrices_and_under_seasons():
    y, cells = with_typos(MATRICES[:14] * np.outer([1, 2, 1, 0.2], [1, 0.1, 1, 1, 3]))
    assert masked(bgm.matrix_normal_ggm(y)) == cells
    y, cells = with_typos(sample_for("series") + 5 * noise(12, 4, 5)[np.arange(100) % 12])
    assert masked(bgm.matrix_dlm(y, ALL)) == cells


def test_mistyped_cells_do_not_spoil_the_discounts():
    y = walks(10)
    y[range(10, 200, 19), range(10)] += 500
    assert "Level(discount=0.01)" in notes(bgm.matrix_dlm(y, LEVEL))
    assert dlm.choose_discounts(y, LEVEL) == [dlm.Level(0.1)]


@pytest.mark.parametrize("y", [walks(4, 5), noise(200, 4, 5), walks(1, 8)], ids=np.shape)
def test_shifts_and_shared_shocks_are_not_mistyped(y):
    y = y.copy()
    y[60:, 0, 1] += 40  # one level shifts
    y[100] -= 12 + 3 * noise(*y.shape[1:])  # a bad month for all
    y[130, 0] -= 20  # and for one row
    y[160:] -= 15  # a recession
    assert masked(bgm.matrix_dlm(y, LEVEL)) == []


@pytest.mark.parametrize("factory", FACTORIES)
@pytest.mark.parametrize("times", [15, 100])
def test_rare_events_are_not_mistyped(factory, times):
    y = sample_for(factory, times)
    y[:, 1, 1] = 0
    y[[4, 9], 1, 1] = 1, 3
    assert masked(FACTORIES[factory](y)) == []


@pytest.mark.parametrize("factory", FACTORIES)
def test_the_papers_priors_take_every_cell_as_it_is(factory):
    y, _ = with_typos(sample_for(factory))
    assert masked(FACTORIES[factory](y, priors.GWishart(), priors.GWishart())) == []


def test_the_columns_of_a_single_matrix_may_have_any_means_and_a_mistyped_cell():
    y = path_rows(40, 4, r=0.8).to_numpy() * [1, 10, 0.1, 1] + [5, 300, -20, 80]
    y[7, 2] *= 10
    result = fit(model := bgm.matrix_normal_ggm(y), 300)
    assert masked(model) == [[0, 7, 2]] and called(result, "row_graph") == []
    assert called(result, "column_graph") == PATHS["row_graph"]


@pytest.mark.slow
def test_the_rows_of_a_wide_single_matrix_may_have_any_means_too():
    y = noise(12, 30) + 10 * noise(12, 1, seed=3) + 10 * noise(30, seed=4)
    result = fit(bgm.matrix_normal_ggm(y), 300)
    assert called(result, "row_graph") == called(result, "column_graph") == []
