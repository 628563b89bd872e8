"""A default run goes on until it has settled, within a budget and within a room of fixed size."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import bgm_models as bgm
from bgm_models import priors
from bgm_models.results.diagnostics import diagnose
from bgm_models.results.monte_carlo import LARGEST_ERROR, mean_error
from bgm_models.sampling import draws, places, progress, run
from bgm_models.sampling.chain import Leg
from custom_steps.core import compat
from tests.examples import TABLE, assert_same

MODEL = bgm.ggm(TABLE, priors.SpikeSlab(v0=0))
QUICK = {"graph_step": {"sweeps": 1}, "tune": 20, "log_likelihood": False}
sample = partial(bgm.sample, random_seed=1, progressbar=False, cores=1)
pytestmark = pytest.mark.filterwarnings("error::bgm_models.ConvergenceWarning")


@pytest.fixture
def small(monkeypatch):
    """A first round that is far too short, and room for 126 draws."""
    monkeypatch.setattr(run, "FIRST_ROUND", 20)
    monkeypatch.setattr(draws, "ROOM", 1)


@pytest.mark.usefixtures("small")
def test_a_run_goes_on_until_it_has_settled_and_keeps_every_steps_probabilities(monkeypatch):
    model = bgm.ggm(TABLE)
    result = sample(model, **QUICK)
    count, steps = result.posterior.sizes["draw"], result.posterior.attrs["steps_per_draw"]
    assert count <= 126 and steps > 1 and diagnose(result).trustworthy
    assert bgm.edge_summary(result)["mcse"].max() < LARGEST_ERROR
    whole = sample(model, draws=count * steps, **QUICK)
    kept = whole.posterior["precision"].to_numpy()[:, steps - 1 :: steps]
    assert np.array_equal(result.posterior["precision"], kept)
    np.testing.assert_allclose(*map(bgm.edge_probabilities, (result, whole)), atol=1e-6)
    assert (result.sample_stats["graph_sweeps"] == steps).all()

    monkeypatch.setattr(places.Place, "seconds", 0)  # as on a far slower machine
    assert_same(result, sample(model, **QUICK))


@pytest.mark.slow
def test_symptoms_with_one_strong_factor_settle():
    rng = np.random.default_rng(0)
    symptoms = pd.DataFrame(2.2 * rng.normal(size=(300, 1)) + rng.normal(size=(300, 16)) > 1.5)
    result = bgm.sample(bgm.copula_ggm(symptoms), random_seed=1, progressbar=False)
    assert bgm.edge_summary(result)["mcse"].max() < LARGEST_ERROR


def test_a_budget_ends_a_run_at_the_same_draw_anywhere_and_its_message_goes_on(monkeypatch):
    poor = partial(sample, MODEL, budget=0.0002, graph_step={"sweeps": 1}, log_likelihood=False)
    with pytest.warns(bgm.ConvergenceWarning, match=r"not settled.*sample\(model, resume=result\)"):
        result = poor()
    assert result.posterior.sizes["draw"] < 100
    monkeypatch.setattr(places.InProcesses, "seconds", 0)
    with warnings.catch_warnings(action="ignore"):
        assert_same(result, poor(cores=2))
    longer = sample(MODEL, resume=result, **QUICK)
    first = longer.posterior["precision"][:, : result.posterior.sizes["draw"]]
    assert first.equals(result.posterior["precision"])


def test_an_edge_on_which_one_chain_dissents_is_undecided_everywhere(marks_result):
    """Its probability is still above 10/11."""
    groups, edge = compat.groups(marks_result), "algebra -- analysis"
    graph = groups["posterior"]["graph"].copy()
    graph.loc[{"chain": 0, "edge": edge, "draw": slice(None, None, 8)}] = 0
    result = compat.as_result(groups | {"posterior": groups["posterior"].assign(graph=graph)}, {})
    before, after = (bgm.edge_summary(x).loc[edge] for x in (marks_result, result))
    assert (before["evidence"], after["evidence"]) == ("present", "undecided")
    assert after["probability"] > 10 / 11 and after["mcse"] == pytest.approx(1 / 16, abs=0.005)
    assert bgm.to_networkx(result).edges["algebra", "analysis"]["evidence"] == "undecided"
    titles = [bgm.plots.network(x).axes[0].get_title() for x in (marks_result, result)]
    assert titles[0] != titles[1] and "undecided" in titles[1]
    assert "disagree on 1 of the edges" in bgm.report(result, "a.html").read_text(encoding="utf-8")


@given(st.integers(0, 10_000), st.integers(1, 6), st.integers(1, 40), st.floats(0.02, 3))
def test_no_error_exceeds_a_probabilitys_distance_from_0_or_1(seed, chains, fifths, shape):
    """Verdicts rely on this, to skip most pairs."""
    rng, batches = np.random.default_rng(seed), -(-20 // chains)
    levels = rng.beta(shape, shape, (chains, 1, 50))
    values = 1.0 * (rng.random((chains, batches * fifths, 50)) < levels)
    mean = values.mean(axis=(0, 1))
    assert (mean_error(values) <= np.minimum(mean, 1 - mean) + 1e-12).all()


@given(st.integers(0, 10_000), st.lists(st.integers(1, 9), min_size=1, max_size=12))
def test_the_room_keeps_the_mean_probability_however_it_is_filled(seed, lengths):
    rng, room, total = np.random.default_rng(seed), draws.Draws(6), 0.0
    for length in lengths:
        room.make_room()
        odds = rng.normal(0, 20, (min(length, 6 - room.count), 3))
        room.add([Leg({"x": odds}, {"graph_log_odds": odds})])
        total += room.steps * special.expit(odds).sum(axis=0)
    kept = special.expit(room.stats["graph_log_odds"][0, : room.count])
    np.testing.assert_allclose(room.steps * kept.sum(axis=0), total, rtol=1e-9)


@pytest.mark.parametrize(
    ("status", "words"),
    [
        (("Tuning", 5, 1495, 60_000, 0.01, None), "at least 15 s left, at most 10 min"),
        (("Sampling", 1500, 30_000, 58_000, 0.01, 0.1), "0.100 (aim 0.03) about 5 min left, at"),
        (("Sampling", 50, 100, 100, 100, None), "about 2.8 h left"),
    ],
)
def test_the_bar_says_what_is_known_of_the_time_left(status, words):
    assert words in progress.outlook(progress.Status(*status))


def test_the_bar_ends_with_the_verdict(capsys):
    sample(MODEL, progressbar=True, **QUICK)
    assert "Settled" in capsys.readouterr().out


def test_chains_that_are_frozen_apart_decide_no_pair_on_which_they_agree_by_chance():
    """Each chain keeps a random graph on the first eight nodes, and a path on the last three."""
    rng, (i, j) = np.random.default_rng(1), np.triu_indices(11, 1)
    rows = pd.DataFrame(rng.normal(size=(50, 11)))
    model = bgm.ggm(rows, priors.GWishart(graph=priors.Uniform()))
    result = sample(model, draws=20, tune=0, compute_convergence_checks=False)
    frozen = np.where(j < 8, rng.random((4, 1, len(i))) < 0.5, (i >= 8) & (j == i + 1))
    result.posterior["graph"].values[:] = frozen
    assert (frozen.std(axis=0)[0, j < 8] == 0).sum() > 2
    counts = bgm.edge_summary(result)["evidence"].value_counts().to_dict()
    assert counts == {"undecided": 28, "absent": 25, "present": 2}
    assert "So are all 28 pairs among the variables" in str(diagnose(result))
