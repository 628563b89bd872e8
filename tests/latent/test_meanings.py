"""Answers that are coded in another way than their marginals."""

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from tests.meanings import fit, interviews, told


def fever_share(answers, marginals):
    return bgm.class_shares(fit(told(lambda: bgm.latent_mixture(answers, marginals=marginals))[0]))[
        "fever"
    ]


def test_a_blank_is_no_where_only_yes_is_written():
    yes, marginals = interviews()
    answers = yes.map(lambda cell: "Y" if cell else "")
    answers.iloc[::20, 0] = "."
    assert abs(fever_share(answers, marginals) - 0.8) < 0.08


def test_yes_is_yes_when_it_comes_first():
    """pd.read_stata gives this order for 1 = Yes, 2 = No."""
    yes, marginals = interviews()
    answers = yes.map(lambda cell: "Yes" if cell else "No")
    answers = answers.astype(pd.CategoricalDtype(["Yes", "No"], ordered=True))
    assert abs(fever_share(answers, marginals) - 0.8) < 0.08


def test_questions_never_asked_change_nothing():
    yes, marginals = interviews()
    unasked = ["q7", "q8", "q9"]
    answers, table = (
        yes.assign(**dict.fromkeys(unasked, ".")),
        marginals.assign(**dict.fromkeys(unasked, 0.1)),
    )
    assert abs(fever_share(answers, table) - 0.8) < 0.08


def test_all_ones_among_answers_coded_one_and_two_is_no():
    table = [[0.7, 0.7, 0.3, 0.3, 0.01], [0.3, 0.3, 0.7, 0.7, 0.9]]
    marginals = pd.DataFrame(table, ["fever", "injury"], [*"uvwx", "wound"])
    yes = np.random.default_rng(1).random((150, 5)) < table[0]
    answers = pd.DataFrame(1 + yes, columns=marginals.columns).assign(wound=1)
    assert bgm.class_shares(fit(bgm.latent_mixture(answers, marginals=marginals)))["fever"] > 0.85


def test_all_twos_among_answers_coded_one_and_two_is_yes():
    yes, marginals = interviews()
    model = bgm.latent_mixture((1 + yes).assign(t=2, s=1), marginals=marginals.assign(t=0.9, s=0.1))
    assert set(bgm.describe_data(model)["coding"]) == {"1 = no, 2 = yes"}
    assert model.rvs_to_values[model["y"]].eval()[:, -2:].mean(axis=0).tolist() == [1, 0]


@pytest.mark.parametrize("factory", [bgm.latent_ggm, bgm.latent_mixture])
@pytest.mark.parametrize(("turned", "named"), [("uvwxyz", "'u', 'v', .* 'z'"), ("w", "to 'w' m")])
def test_answers_that_mirror_their_marginals_are_named(factory, turned, named):
    marginals = pd.DataFrame([[0.1] * 6, [0.25] * 6], ["a", "b"], list("uvwxyz"))
    marginals = marginals if factory is bgm.latent_mixture else marginals.mean()
    yes = pd.DataFrame(np.random.default_rng(1).random((300, 6)) < 0.17, columns=list("uvwxyz"))
    factory(1 + yes, marginals=marginals)
    with pytest.raises(bgm.InputError, match=named):
        factory((1 + yes).assign(**{x: 2 - yes[x] for x in turned}), marginals=marginals)


def test_a_classifier_takes_twins():
    yes, marginals = interviews()
    rare = dict.fromkeys("st", np.arange(300) == 7)
    data, known = yes.assign(**rare, r=yes["u"]), marginals.assign(s=0.01, t=0.01, r=marginals["u"])
    assert list(bgm.latent_mixture(data, marginals=known).coords["node"]) == list(data)


def test_new_deaths_keep_the_ticks_and_the_missing_codes_of_the_fitted_file():
    yes, marginals = interviews()
    ticks = yes.map(lambda cell: "Y" if cell else "").assign(id=[f"d{i}" for i in range(300)])
    ticks.iloc[::9, 0] = "99"
    ticks.set_index("id").to_csv("deaths.csv")
    table = bgm.read_table("deaths.csv", missing=[99], index="id")
    result = fit(told(lambda: bgm.latent_mixture(table, marginals=marginals))[0], 20)
    ticks.set_index("id")[:3].to_csv("new.csv")
    new, fitted = (bgm.class_probabilities(result, x) for x in ("new.csv", None))
    np.testing.assert_allclose(new, fitted[:3])
