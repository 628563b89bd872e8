import numpy as np
import pytest

import bgm_models as bgm
from tests.meanings import fit

TRAIT = np.repeat([0, 1, 2], [5, 4, 3])


def dense_rows(n):
    """Return three traits, among which every pair has an edge, with some items reversed."""
    partial = np.where(TRAIT[:, None] == TRAIT, 0.17, 0.025)
    precision = np.eye(12) - partial * (1 - np.eye(12))
    return bgm.datasets.simulate(precision, n, random_seed=1) * np.resize([1, 1, -1], 12)


@pytest.mark.parametrize(
    "build",
    [
        bgm.ggm,
        lambda x: bgm.ggm(x, bgm.priors.AdaptiveSlab(bgm.priors.StochasticBlock())),
        lambda x: bgm.joint_ggm(x, x.index % 2),
    ],
)
def test_communities_follow_the_strength_of_the_edges(build):
    result = fit(build(dense_rows(3000)), 60)
    found, pairs = bgm.communities(result), bgm.communities(result, pairs=True)
    assert list(found["block"]) == list(TRAIT) and found["probability"].min() > 0.9
    assert ((pairs > 0.5) == (TRAIT[:, None] == TRAIT)).all(axis=None)
    assert "Louvain" in found.attrs["notes"][-1]


def test_few_rows_leave_them_uncertain_and_a_mode_has_no_probabilities():
    assert bgm.communities(fit(bgm.ggm(dense_rows(60))))["probability"].min() < 0.7
    mode = bgm.find_mode(bgm.ggm(dense_rows(3000), bgm.priors.SpikeSlab()))
    found = bgm.communities(mode)
    assert list(found["block"]) == list(TRAIT) and found["probability"].isna().all()


def test_nodes_without_any_edge_stand_alone():
    empty = bgm.priors.AdaptiveSlab(np.zeros((12, 12)))
    assert bgm.communities(fit(bgm.ggm(dense_rows(50), empty), 5))["block"].is_unique


def test_a_map_has_them_too(map_result):
    assert list(bgm.communities(map_result).index) == list(bgm.edge_probabilities(map_result))
