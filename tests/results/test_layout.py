"""Summaries of a result that xarray has reordered, thinned or cut."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
import pytest

import bgm_models as bgm
from bgm_models import dlm, priors
from bgm_models.storage.migrations import migrate
from custom_steps.core import compat
from tests.examples import FACTORIES, TABLE, gappy
from tests.support import quick_and_slow
from tests.variants import VARIANTS, assert_same_tables, fitted, short, summaries

SAVED = Path(__file__).parents[1] / "saved"
TIMES = {
    "periods": pd.period_range("2020", periods=44, freq="M"),
    "dates": pd.date_range("2020", periods=44, freq="12h"),
    "zoned": pd.date_range("2020", periods=44, tz="Europe/Oslo"),
    "intervals": pd.interval_range(0, 44),
}
variants = pytest.mark.parametrize(
    "variant", quick_and_slow(VARIANTS, "joint_ggm", "latent_mixture", "mcar", "matrix_dlm")
)


def changed(result, change, only=None):
    groups = compat.groups(result).items()
    return compat.as_result({k: change(x) if only in (k, None) else x for k, x in groups}, {})


def select(result, only=None, drop=False, **positions):
    return changed(result, lambda x: x.isel(positions, drop=drop, missing_dims="ignore"), only)


def model_sizes(result):
    sizes = {dim: n for x in compat.groups(result).values() for dim, n in x.sizes.items()}
    return {dim: n for dim, n in sizes.items() if dim not in ("chain", "draw") and n > 1}


def shuffled(result, only=None, but=()):
    rng, sizes = np.random.default_rng(0), model_sizes(result)
    order = {dim: np.roll(rng.permutation(n) if n > 2 else [0, 1], 1) for dim, n in sizes.items()}
    return select(result, only, **{dim: x for dim, x in order.items() if dim not in but})


def as_first_released(result):
    """Take out of the record what the first release did not write, and migrate the rest."""
    record = json.loads(result.constant_data["data_record_json"].item())
    del record["as_built"]
    coords = {"data_record_json": [json.dumps(record)]}
    old = changed(result, lambda x: x.assign_coords(coords), "constant_data")
    return compat.as_result(migrate(compat.groups(old), 1), {})


@variants
def test_summaries_follow_the_labels(variant):
    result = fitted(variant)[1]
    expected = summaries(variant, result)
    others = [shuffled(result, only) for only in (None, "posterior", "observed_data")]
    for other in [*others, changed(result, lambda x: x.transpose())]:
        assert_same_tables(summaries(variant, other), expected)


@variants
def test_summaries_of_a_cut_result_are_the_whole_ones_or_refused(variant):
    result = fitted(variant)[1]
    expected = summaries(variant, result)
    for dim in model_sizes(result):
        if (variant, dim) in [
            ("ggm", "row"),
            ("survey", "row"),
            ("decomposable", "row"),
            ("matrix_normal_ggm", "time"),
        ]:
            continue  # what is left can be summarised, as the tests below show
        if "log_odds" in dim:
            continue  # the draws of the graph then stand in, and the table says so
        for part, drop in [(slice(1, None), False), (1, False), (1, True)]:
            try:
                found = summaries(variant, select(result, drop=drop, **{dim: part}))
            except bgm.InputError as refusal:
                assert repr(dim) in str(refusal) and "Summarise the whole" in str(refusal)
            else:
                assert_same_tables(found, expected)


def test_what_does_not_need_the_lost_part_still_works():
    result = fitted("joint_ggm")[1]
    few = select(result, node=[0, 1], row=slice(5))
    pd.testing.assert_frame_equal(bgm.edge_probabilities(few), bgm.edge_probabilities(result))
    with pytest.raises(bgm.InputError, match="cut along 'node': 'precision' lacks 'algebra'"):
        bgm.partial_correlations(few, "a")
    one = select(result, group=1)
    assert bgm.precision_matrix(one, "b").equals(bgm.precision_matrix(result, "b"))
    with pytest.raises(bgm.InputError, match="cut along 'group': 'precision' lacks 'a'"):
        bgm.precision_matrix(one, "a")


def test_some_rows_can_be_imputed_but_do_not_give_the_exact_mean():
    result = fitted("ggm")[1]
    filled = bgm.impute(select(result, row=slice(20, None))).filled
    pd.testing.assert_frame_equal(filled, bgm.impute(result).filled[20:])
    result = fitted("decomposable")[1]
    mean = bgm.precision_matrix(select(result, row=slice(20)))
    assert mean.equals(bgm.precision_matrix(result, estimator="average"))


def test_a_series_may_be_cut_short_at_its_end():
    result = fitted("matrix_dlm")[1]
    table = dlm.one_step(select(result, time=slice(30)))
    pd.testing.assert_frame_equal(table, dlm.one_step(result).query("time < 30"))


def test_chains_and_draws_may_be_thinned_and_cut():
    result = fitted("ggm")[1]
    graphs = 1 / (1 + np.exp(-result.sample_stats["graph_log_odds"].to_numpy()[0]))
    for draw in (slice(None, None, -3), [5, 1], 2):
        table = bgm.edge_probabilities(select(result, chain=0, draw=draw)).to_numpy()
        assert np.allclose(table[np.triu_indices(5, 1)], np.atleast_2d(graphs[draw]).mean(axis=0))
    with pytest.raises(bgm.InputError, match="no draws left"):
        bgm.edge_probabilities(select(result, draw=slice(0)))


def test_new_names_go_by_position():
    result = fitted("ggm")[1]
    expected = bgm.partial_correlations(result)
    renamed = changed(result, lambda x: x.rename(node="subject"), "posterior")
    assert bgm.partial_correlations(renamed).equals(expected)
    relabelled = changed(result, lambda x: x.assign_coords(node=list("vwxyz")), "posterior")
    with pytest.warns(bgm.InputWarning, match="along 'node' .* in the model's order"):
        assert bgm.partial_correlations(relabelled).equals(expected)


@pytest.mark.parametrize(
    ("name", "variant"), [("pymc5-latent_mixture", "latent_mixture"), ("pymc6-matrix_dlm", "dlm")]
)
def test_a_result_of_the_first_release_is_put_in_order_too(name, variant):
    result = bgm.load(SAVED / f"1-{name}.nc")
    other = shuffled(result, but=["row"])
    assert_same_tables(summaries(variant, other), summaries(variant, result))
    with pytest.raises(bgm.InputError, match="was cut along"):
        summaries(variant, select(result, row=slice(1, None), time=slice(1, None)))


def test_the_areas_of_such_a_result_keep_their_cells():
    result = as_first_released(fitted("mcar")[1])
    tables = (bgm.area_summary(x) for x in (shuffled(result), result))
    assert_same_tables(*([x.set_index(["area", "response"]).sort_index()] for x in tables))


def test_such_a_result_can_be_continued():
    model, result = fitted("joint_ggm")
    quiet = {"progressbar": False, "compute_convergence_checks": False, "log_likelihood": False}
    longer = bgm.sample(model, resume=as_first_released(result), draws=4, **quiet)
    assert longer.posterior.sizes["draw"] == 12


@pytest.mark.parametrize("kind", TIMES)
@pytest.mark.parametrize("factory", quick_and_slow(FACTORIES, "ggm", "matrix_dlm"))
def test_times_may_label_rows_and_columns(factory, kind):
    rows = gappy().sample(frac=1, random_state=0, ignore_index=True)  # or they pass for a series
    table = rows.set_axis(TIMES[kind][:5], axis=1)
    result = short(FACTORIES[factory](table if factory == "mcar" else table.set_axis(TIMES[kind])))
    expected = summaries(factory, result)
    assert np.allclose(expected[0], summaries(factory, short(FACTORIES[factory](rows)))[0])
    assert_same_tables(summaries(factory, shuffled(result)), expected)
    loaded = bgm.load(bgm.save(result, "result.nc"))
    assert_same_tables(summaries(factory, shuffled(loaded)), summaries(factory, loaded))


@pytest.mark.parametrize("kind", TIMES)
def test_times_may_be_the_nodes_of_ones_own_model(kind):
    nodes, rows = TIMES[kind][:5], (TABLE - TABLE.mean()).to_numpy()
    with pm.Model(coords={"node": nodes, "when": TIMES[kind]}) as model:
        precision = priors.GWishart().create(nodes)
        pm.MvNormal("y", np.zeros(5), tau=precision, observed=rows, dims=("when", "node"))
    result = short(model)
    table = bgm.precision_matrix(shuffled(result))
    assert table.columns.tolist() == list(map(str, nodes))
    assert np.allclose(table, result.posterior["precision"].mean(["chain", "draw"]))


def test_a_dimension_with_other_labels_is_refused():
    with pm.Model(coords={"node": list("ba")}), pytest.raises(bgm.InputError, match="prefix="):
        priors.GWishart().create(list("ab"))
