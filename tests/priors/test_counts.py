import math

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_models.priors import counts
from custom_steps.decomposable.kernels.counting import VISITS, walk
from tests.support import COUNTS


def test_the_table_matches_enumeration_and_the_known_totals():
    for p, expected in COUNTS["by_size"].items():
        assert bgm.decomposable_counts(int(p))["count"].tolist() == expected
    for p, total in COUNTS["totals"].items():
        assert bgm.decomposable_counts(int(p))["count"].sum() == pytest.approx(total, rel=1e-12)


def test_the_table_matches_the_papers_closed_forms_for_every_p():
    for p in range(2, counts.TABLE_NODES + 1):
        table, known = bgm.decomposable_counts(p), counts.closed_form_counts(p)
        assert len(table) == p * (p - 1) // 2 + 1
        assert table["count"][list(known)].tolist() == pytest.approx(
            list(known.values()), rel=1e-12
        )


@pytest.mark.slow
@pytest.mark.parametrize("p", range(2, 10))
def test_simulated_counts_are_within_one_percent(p):
    table = bgm.decomposable_counts(p, simulate=True, visits=60_000, progressbar=False)
    assert table.attrs["method"] == "simulated"
    assert table["count"].tolist() == pytest.approx(COUNTS["by_size"][str(p)], rel=0.01)


def flat_histogram(counts, visits):
    """The check of Armstrong et al.: under right counts, all sizes are visited equally often."""
    rng, batches = np.random.default_rng(0), 20
    ratios = np.exp(np.diff(counts["log_count"].to_numpy()))
    pairs = len(ratios)
    adjacency = np.zeros((math.ceil(math.sqrt(2 * pairs)),) * 2, np.int8)
    stops = max(1, visits * (pairs + 1) // batches)
    tallies = np.zeros((batches + 1, 3, pairs + 1))
    for tally in tallies:
        walk(adjacency, tally, ratios, False, (0, pairs), stops, 2 * pairs, rng)
    frequencies = tallies[1:, VISITS] / stops  # the first batch is burn-in
    error = frequencies.std(axis=0, ddof=1) / math.sqrt(batches)
    columns = {"frequency": frequencies.mean(axis=0), "target": 1 / (pairs + 1), "mcse": error}
    return pd.DataFrame(columns, index=counts.index)


def test_the_flat_histogram_check_passes_right_counts_and_fails_wrong_ones():
    table = bgm.decomposable_counts(8)
    check = flat_histogram(table, visits=3000)
    assert (abs(check["frequency"] - check["target"]) < 4 * check["mcse"]).all()
    table.loc[12, "log_count"] += 0.3
    check = flat_histogram(table, visits=3000)
    assert check["target"][12] - check["frequency"][12] > 4 * check["mcse"][12]


def test_beyond_the_table_counts_are_simulated_once_and_named_as_such(monkeypatch, capsys):
    simulate = counts._simulate
    monkeypatch.setattr(counts, "TABLE_NODES", 11)
    monkeypatch.setattr(counts, "_simulate", lambda p, _, *rest: simulate(p, 40, *rest))
    first = bgm.decomposable_counts(12)
    assert "Counting graphs on 12 nodes" in capsys.readouterr().out
    assert np.log(first["count"].sum() / COUNTS["totals"]["12"]) == pytest.approx(
        0, abs=4 * first["log_count_error"].max()
    )
    monkeypatch.delattr(counts, "_simulate")
    with pytest.warns(bgm.ApproximationWarning, match="simulated counts"):
        assert (counts.log_counts.__wrapped__(12) == first["log_count"]).all()
