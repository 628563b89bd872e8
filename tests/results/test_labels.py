"""Results are read with the user's own labels, though they store them as text."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from tests.examples import TABLE, gappy
from tests.support import run

PAIRS = [[True, False], [0.5, 1.0], list(pd.date_range("2020", periods=2)), [(1, "a"), (2, "b")]]


@pytest.mark.parametrize("labels", PAIRS)
def test_a_group_is_chosen_by_its_own_label(labels):
    found, plain = (
        bgm.find_mode(bgm.joint_ggm(TABLE, x * 22, bgm.priors.FusedLasso()))
        for x in (labels, ["a", "b"])
    )
    for label, name in zip(labels, "ab", strict=True):
        np.testing.assert_allclose(
            bgm.precision_matrix(found, label), bgm.precision_matrix(plain, name), atol=1e-3
        )


@pytest.mark.parametrize("labels", PAIRS)
def test_responses_and_classes_are_chosen_by_their_own_labels(labels):
    y = TABLE.iloc[:, :2].set_axis(pd.Index(labels, tupleize_cols=False), axis=1)
    result = run(bgm.mcar(y, nx.path_graph(44), sd=1), 10, 0)
    assert (bgm.area_summary(result, threshold={labels[1]: 7})["threshold"][44:] == 7).all()
    assert bgm.plots.ranking(result, labels[1]).axes
    assert bgm.plots.network(result, pos=dict(zip(labels, np.eye(2), strict=True))).axes
    shares = bgm.class_shares(run(bgm.latent_mixture(TABLE, labels * 22), 10, 0))
    assert 0.8 < bgm.csmf_accuracy(shares, labels * 22) <= 1


def test_imputed_rows_align_with_dated_ones():
    data = gappy().astype(float).set_axis(pd.date_range("2020", periods=44))
    filled = bgm.impute(bgm.load(bgm.save(run(bgm.ggm(data, as_given=True), 10, 0), "a.nc"))).filled
    assert data.fillna(filled).notna().all(axis=None)
