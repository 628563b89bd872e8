"""What the default mixture adds to the thesis's, apart from the shift of a new site."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bgm_models.latent.answers import Answers
from bgm_models.latent.new_site import Sites
from bgm_models.latent.pooling import Pool
from bgm_models.latent.trust import Trust, trust_note
from bgm_models.latent.who import weights as who

OVERLAP = 0.007  # with it, PHMRC's adults are given their top cause as often as the mixture claims


class Guards(NamedTuple):
    """The thesis's model has only the weights, which are then 0 or 1."""

    weights: np.ndarray
    """The factor on the shares in an unlabelled row's prior, by row and class."""
    overlap: float = 0.0
    pool: Pool | None = None
    trusts: Sequence[Trust] = ()
    """By population."""
    notes: Sequence[str] = ()

    @classmethod
    def of(
        cls,
        answers: Answers,
        marginals: np.ndarray | None,
        labels: np.ndarray,
        population: np.ndarray,
        possible: np.ndarray,
        sites: Sites,
    ) -> "Guards":
        """Train any regression, and weigh it against the mixture in each population."""
        mixed, unknown = answers.mixed, ~labels.any(axis=1)
        pool = Pool.of(mixed, labels, population if sites.shifted else None, marginals is not None)
        trusts, notes, weights = [], [], 1.0 * possible
        if unknown.any() and answers.reading and marginals is not None:
            weights = who.table_weights(mixed, marginals, answers.reading.questions, possible)
            notes.append(who.NOTE)
        for s, doubt in enumerate(sites.doubts if sites.shifted or unknown.any() else ()):
            rows, opinion = unknown & (population == s), None
            if pool and rows.any():
                opinion = pool.opinion(mixed.codes[rows], possible[rows], sites.shifted)
                weights[rows] *= pool.holds(mixed.codes[rows]) if sites.shifted else 1
            graded = bool(answers.reading)
            trusts.append(Trust.of(rows.sum(), labels.shape[1], doubt, opinion, graded))
        if unknown.any():
            notes.insert(0, trust_note(sites, trusts))
        overlap = who.OVERLAP if answers.reading else OVERLAP
        return cls(weights, overlap, pool, trusts, notes + ([pool.note()] if pool else []))
