import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models.rows import exchange, permutation
from bgm_models.rows.comparable import Compared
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
        groups = list(map(Compared, [*parts, change(last)]))
        found.append(permutation.permutation_p_value(groups, permutations, rng))
    return np.array(found)


def assert_uniform(found):
    assert abs(np.mean(found <= 0.05) - 0.05) < 4 * np.sqrt(0.05 * 0.95 / len(found))
    assert abs(found.mean() - 0.5125) < 4 / np.sqrt(12 * len(found))


@pytest.mark.slow
@pytest.mark.parametrize("sizes", [(100, 100), (30, 300), (60, 90, 120)])
def test_random_parts_are_rejected_at_the_level_whatever_their_units(sizes):
    assert_uniform(p_values(sizes, lambda x: x * [1, 5, 0.1, 2, 1] + 3))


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


def test_a_joint_lasso_of_a_wider_group_does_not_differ_and_says_what_to_watch():
    result = fit(
        bgm.joint_ggm(
            pd.concat([FIRST, 3 * SECOND]), [1] * 600 + [2] * 600, bgm.priors.FusedLasso()
        )
    )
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


def normal_rows(n, rng, r=0.6):
    return rng.multivariate_normal(np.zeros(4), r ** np.abs(np.subtract.outer(*[range(4)] * 2)), n)


def rarer_symptoms(rng):
    return [Compared(1.0 * (normal_rows(n, rng, 0.7) > cut)) for n, cut in [(900, 0), (600, 1.5)]]


def with_a_covariate(rng):
    ages = [rng.normal(size=(300, 1)) for _ in range(2)]
    latent = [normal_rows(300, rng) + slope * x for slope, x in zip((0.2, 1), ages, strict=True)]
    return [Compared(1.0 * (z > g), covariates=ages[g]) for g, z in enumerate(latent)]


def people(rng):
    def group(first):
        rows = [normal_rows(25, rng, rng.uniform(0, 0.85)) + normal_rows(1, rng) for _ in range(20)]
        return Compared(np.vstack(rows), first + np.arange(500) // 25)

    return [group(0), group(20)]


def waves(rng):
    """Return the same people twice, with some lost and some new."""
    lasting, person = 2 * normal_rows(220, rng), np.arange(220)
    parts = slice(200), slice(20, None)
    return [Compared((lasting + normal_rows(220, rng))[x].round(), person[x]) for x in parts]


def weighted(rng):
    rows = normal_rows(2000, rng)
    chance = np.where(rows[:, 0] + rows[:, 3] > 1.2, 1, 0.1)
    kept = rng.random(2000) < chance
    return [Compared(normal_rows(600, rng)), Compared(rows[kept], weights=1 / chance[kept])]


def p_values_of(design, change=lambda x: x, count=100):
    rng = np.random.default_rng(1)
    found = [
        permutation.permutation_p_value([*map(change, design(rng))], 39, rng) for _ in range(count)
    ]
    return np.array(found)


@pytest.mark.slow
@pytest.mark.parametrize("design", [rarer_symptoms, with_a_covariate, people, waves, weighted])
def test_the_level_holds_whatever_the_design(design):
    assert_uniform(p_values_of(design, count=200))


@pytest.mark.parametrize("design", [people, waves, weighted])
def test_it_would_not_if_the_design_were_ignored(design):
    with pytest.raises(AssertionError):
        assert_uniform(p_values_of(design, lambda x: Compared(x.values), 40))


def test_it_would_not_if_answers_were_dealt_as_they_are(monkeypatch):
    monkeypatch.setattr(exchange, "COARSE", 1)
    with pytest.raises(AssertionError):
        assert_uniform(p_values_of(rarer_symptoms, count=20))


def test_pairing_by_label_finds_a_change_that_the_same_people_would_hide():
    before = path_rows(300).rename("p{}".format)
    after = before + 0.2 * np.random.default_rng(1).normal(size=before.shape)
    after["e"] += 0.15 * after["a"]
    fits = [fit(bgm.ggm(x), 5) for x in (before, after[:20:-1])]
    paired, apart = (bgm.compare_networks(fits, paired=x) for x in (True, False))
    assert paired.p_value < 0.01 and apart.p_value > 0.2 and "the 279 rows" in paired.notes[1]
    both = pd.concat([before, after]).rename_axis("person")
    joint = fit(bgm.joint_ggm(both, [1] * 300 + [2] * 300, clusters="person"), 5)
    assert bgm.compare_networks(joint).p_value < 0.01
    with pytest.raises(bgm.InputError, match="no person in more than one group"):
        bgm.compare_networks([fit(bgm.ggm(x), 5) for x in (FIRST, SECOND)], paired=True)
