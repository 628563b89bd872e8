"""Predictions of held-out days in three real diaries, beside mlVAR and graphicalVAR."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import bgm_models as bgm
from benchmarks import stand_ins
from benchmarks.common import one_chain, skipped
from benchmarks.figures import by_row, save
from benchmarks.studies import DIARIES
from benchmarks.temporal.peers import KEYS, fit_peer
from bgm_models.results.fit import read_fit
from bgm_models.temporal.predictions import dynamics_draws, new_series


def load(name: str) -> pd.DataFrame:
    """Return the beeps that have a number, with numbered days and standardised moods."""
    beeps = pd.read_csv(next(stand_ins.folder(name, stand_ins.beeps).glob("beeps.csv*")))
    if "date" in beeps:
        dates = pd.to_datetime(beeps["date"], format="%d/%m/%y")
        beeps = beeps.assign(person=1, day=(dates - dates.min()).dt.days + 1)
    beeps["day"] += 10 * beeps.get("period", 0)
    moods = beeps.drop(columns=[*KEYS, "group", "period", "date", "beep_time"], errors="ignore")
    table = beeps[KEYS].join((moods - moods.mean()) / moods.std())
    return table[moods.notna().any(axis=1) & beeps["beep"].notna()].astype({"beep": int})


def by_peer(train: pd.DataFrame, test: pd.DataFrame, pairs: np.ndarray) -> tuple[float, float]:
    """Return the mean squared error and log score. Of two settings, each takes the better."""
    values, person = test.iloc[:, len(KEYS) :].to_numpy(), test["person"].to_numpy()
    means, found = train.drop(columns=KEYS[1:]).groupby("person").mean(), []
    for gamma in (0.5, 0) if len(means) == 1 else [0]:
        peer, scores = fit_peer(train, gamma), []
        who = pd.Index(peer.get("people", means.index)).get_indexer(person[pairs])
        centre = means.loc[person[pairs]].to_numpy()
        expected = np.einsum("tj,tjk->tk", values[pairs - 1] - centre, peer["own_lags"][who])
        errors = values[pairs] - centre - expected
        usable = [
            np.isfinite(x).all() and np.linalg.eigvalsh(x)[0] > 1e-6 for x in peer["covariances"]
        ]
        common = peer["covariances"][usable].mean(axis=0)
        for own in (usable, [False] * len(usable)):  # each person's covariance, or their mean
            each = (
                stats.multivariate_normal(cov=x if k else common).logpdf(errors[who == i])
                for i, (x, k) in enumerate(zip(peer["covariances"], own, strict=True))
                if i in who
            )
            scores.append(np.hstack(list(each)).mean())
        found.append([np.mean(errors**2), max(scores)])
    return min(x[0] for x in found), max(x[1] for x in found)


def compare(beeps: pd.DataFrame, held: pd.Series) -> dict[str, float]:
    """Score the complete held-out beeps that directly follow a complete one."""
    train, test = beeps[~held], beeps[held]
    complete = train.dropna()
    lagged = complete["person"][(complete[KEYS].diff() == [0, 0, 1]).all(axis=1)]
    test = test[test["person"].isin(lagged)]  # mlVAR has no lags for anyone else
    whole = test.notna().all(axis=1)
    pairs = np.flatnonzero(
        (test[KEYS].diff() == [0, 0, 1]).all(axis=1) & whole & whole.shift(fill_value=False)
    )
    result = one_chain(bgm.graphical_var(train, None, *KEYS), 800, 200, 1)
    series, _, values = new_series(fit := read_fit(result), test)
    expected = fit.scale * np.mean([series.predict(x)[1] for x in dynamics_draws(fit)], axis=0)
    theirs = (np.nan, np.nan) if skipped("mlVAR") else by_peer(train, test, pairs)
    return {
        "Beeps": len(pairs),
        "Squared error": np.mean((values - expected)[pairs] ** 2),
        "The peer's error": theirs[0],
        "Log score": bgm.log_score(result, test).iloc[pairs].mean(),
        "The peer's score": theirs[1],
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rows = {}
    for name in DIARIES:
        beeps = load(name)
        place = beeps.groupby("person")["day"].rank("dense")
        last = place > 0.75 * place.groupby(beeps["person"]).transform("max")
        rows[f"`{name}`", "Every fourth"] = compare(beeps, place % 4 == 0)
        rows[f"`{name}`", "The last quarter"] = compare(beeps, last)
    forms = {"Beeps": ",", "Log score": ".2f", "The peer's score": ".2f"}
    save("real_diaries", by_row(rows, "Study", "Days held out"), ".3f", forms)
