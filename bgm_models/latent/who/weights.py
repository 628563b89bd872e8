"""The weight that an InterVA table gives to each cause of a death.

Its grades were tuned to be multiplied, and are not the rates of real answers: fever lasting under a
week often has a higher one than fever. Left to fit them, a mixture explains most deaths by one
cause and a shift. So the product of the grades is the prior of each death's cause.
"""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bgm_models.latent.mixed import MixedTable
from bgm_models.latent.who.rules import Question

HIGHEST_GRADE = 0.995  # since the usual answer may only mean that a symptom went unmentioned
OVERLAP = 0.02  # larger than the usual one, since the correlations are left out
NOTE = (
    "An approximation: the table's grades are not the rates of real answers, so while the mixture "
    "is fitted, each death is held near the causes that the product of its grades favours."
)


def table_weights(
    mixed: MixedTable,
    marginals: np.ndarray,
    questions: Mapping[str, Question],
    possible: np.ndarray,
) -> np.ndarray:
    """Return naive Bayes's probabilities by death and cause, from both answers and equal shares."""
    asked = np.isin(mixed.table.nodes, list(questions)) & ~np.isnan(marginals).any(axis=0)
    informative = np.array([questions[x].informative for x in np.array(mixed.table.nodes)[asked]])
    grades = np.where(informative, marginals[:, asked], 1 - marginals[:, asked])
    grades, answers = np.minimum(grades, HIGHEST_GRADE).T, mixed.codes[:, asked]
    logp = (answers == informative) @ np.log(grades)
    logp += (answers == 1 - informative) @ np.log1p(-grades)
    return special.softmax(logp + special.xlogy(1, possible), axis=1)
