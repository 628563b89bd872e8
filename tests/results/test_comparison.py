import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models.results import permutation
from tests.meanings import fit, path_rows, told

ROWS = path_rows(1200)
FIRST, SECOND = ROWS[:600], ROWS[600:]
CHANGED = SECOND.assign(a=np.random.default_rng(1).permutation(SECOND["a"]))


def p_values(sizes, change=lambda x: x, count=200, permutations=39):
    """Split skewed, heavy-tailed items with gaps at random, and change the second part."""
    rng = np.random.default_rng(1)
    items = np.digitize(path_rows(4000) * rng.lognormal(0, 0.4, (4000, 1)), [-0.2, 0.4, 1, 1.6])
    items, found = np.where(rng.random(items.shape) < 0.05, np.nan, items), []
    for _ in range(count):
        *parts, last, _ = np.split(rng.permutation(items), np.cumsum(sizes))
        found.append(permutation.permutation_p_value([*parts, change(last)], permutations, rng))
    return np.array(found)


def assert_uniform(found):
    assert abs(np.mean(found <= 0.05) - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(found))
    assert abs(found.mean() - 0.5125) < 4 / np.sqrt(12 * len(found))


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(100, 100), (30, 300), (60, 90, 120)])
def test_random_parts_are_rejected_at_the_level_whatever_their_units(sizes):
    assert_uniform(p_values(sizes, lambda x: x * [1, 5, 0.1, 2, 1] + 3))


def test_without_standardising_a_change_of_units_would_be_seen(monkeypatch):
    monkeypatch.setattr(permutation, "_standardised", lambda rows: rows)
    with pytest.raises(AssertionError):
        assert_uniform(p_values((100, 100), lambda x: x * [1, 5, 0.1, 2, 1] + 3))


def test_a_shuffled_item_is_found():
    assert (
        p_values((200, 200), lambda x: np.c_[x[::-1, 0], x[:, 1:]], 40, 199) <= 0.05
    ).mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(
    "build",
    [
        bgm.ggm,
        bgm.copula_ggm,
        lambda x: bgm.ggm(bgm.Summary(x.cov(), len(x))),
        lambda x: bgm.ggm(
            x.add(5 * (x.index % 2), axis=0), covariates=x.index % 2 == 0, robust=True
        ),
        lambda x: bgm.latent_ggm(x > 0),
    ],
    ids=["ggm", "copula", "summary", "covariates", "latent"],
)
def test_separate_fits_differ_in_the_changed_edge_and_not_in_spread(build):
    first, wider, changed = (fit(build(x)) for x in (FIRST, 3 * SECOND.iloc[:, ::-1], CHANGED))
    same = bgm.compare_networks({"first": first, "wider": wider}, permutations=199)
    assert same.p_value > 0.05 and same.strength["lower"].item() < 0 < same.strength["upper"].item()
    found = bgm.compare_networks({"first": first, "changed": changed}, permutations=199)
    top = found.edges.iloc[0]
    assert found.p_value <= 0.01 and top.name == "a -- b" and top["lower"] > 0.2
    assert top["difference"] == pytest.approx(top["estimate_1"] - top["estimate_2"])
    assert "a -- b" in repr(found)


@pytest.mark.slow
def test_intervals_are_those_of_independent_fits_even_under_one_seed():
    result = fit(bgm.ggm(FIRST), 2000)
    with pytest.warns(bgm.InputWarning, match="share most of their rows"):
        edge = bgm.compare_networks([result, fit(bgm.ggm(FIRST), 2000)], permutations=19).edges
    own = bgm.edge_summary(result).loc["a -- b"]
    width = edge.loc["a -- b", "upper"] - edge.loc["a -- b", "lower"]
    assert width == pytest.approx(2**0.5 * (own["upper"] - own["lower"]), rel=0.1)


def test_a_joint_model_compares_every_two_groups():
    data = pd.concat([FIRST[:300], FIRST[300:], CHANGED])
    result = fit(bgm.joint_ggm(data, ["x"] * 300 + ["y"] * 300 + ["z"] * 600))
    found = bgm.compare_networks(result, permutations=199)
    assert found.p_value <= 0.01 and len(found.edges) == 30 and len(found.strength) == 3
    assert set(found.edges[:2].index) == {"a -- b"} and set(found.edges["group_2"][:2]) == {"z"}


def test_a_joint_model_of_a_wider_group_does_not_differ_and_says_what_to_watch():
    result = fit(bgm.joint_ggm(pd.concat([FIRST, 3 * SECOND]), [1] * 600 + [2] * 600))
    found, message = told(lambda: bgm.compare_networks(result))
    assert found.p_value > 0.05 and "differ in spread" in message


def test_refusals(marks_result, map_result):
    mode = bgm.find_mode(bgm.ggm(FIRST, bgm.priors.SpikeSlab()))
    words = ROWS.assign(a=np.where(ROWS["a"] > 0, "big", "small"))
    turned = words.astype({"a": pd.CategoricalDtype(["small", "big"], ordered=True)})
    for results, message in [
        ([fit(bgm.ggm(x), 5) for x in (words[:99], turned[99:])], "order the levels of 'a'"),
        (marks_result, "two results or more"),
        ({"a": marks_result, "b": mode}, "differs from the first in the nodes"),
        ({"a": mode, "b": mode}, "needs posterior draws"),
        ({"a": map_result, "b": map_result}, "needs independent rows"),
        ({}, "no results"),
    ]:
        with pytest.raises(bgm.InputError, match=message):
            bgm.compare_networks(results)
