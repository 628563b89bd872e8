import re
import warnings

import numpy as np
import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.meanings import edge_count


@pytest.mark.parametrize("columns", [60, 150])
def test_the_default_mode_of_a_few_rows_of_noise_is_nearly_empty(columns):
    rows = np.random.default_rng(0).normal(size=(31, columns))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = edge_count(bgm.find_mode(bgm.ggm(rows, priors.SpikeSlab())))
    message = " ".join(str(w.message) for w in caught)
    assert found <= 10 or re.search(r"\brows\b|\bv0\b|mode_path", message)


@pytest.mark.parametrize("shape", [(15, 10), (31, 20), (31, 60), (60, 100)])
def test_the_default_spike_follows_the_rows_and_a_given_one_is_kept(shape):
    rows = np.random.default_rng(1).normal(size=shape)
    default, given = (
        bgm.find_mode(bgm.ggm(rows, x)) for x in (priors.SpikeSlab(), priors.SpikeSlab(v0=0.02))
    )
    assert edge_count(default) <= 3 and f"v0 = {default.v0:.3g}" in default.notes[0]
    assert edge_count(given) > 10 and given.v0 == 0.02 and not given.notes


def test_the_wider_spike_still_finds_a_chain_and_many_rows_keep_the_narrow_one():
    truth = bgm.datasets.true_precision("ar1", 100)
    few, many = (
        bgm.find_mode(bgm.ggm(bgm.datasets.simulate(truth, n, random_seed=1), priors.SpikeSlab()))
        for n in (60, 400)
    )
    assert np.mean(np.diag(bgm.edge_probabilities(few), 1) > 0.5) > 0.9 and edge_count(few) < 120
    assert many.v0 == 0.02
