"""Two rules that multiply the grades of an InterVA table.

On the sample file of 2016, InterVA's gives the probabilities of R's InterVA5.
"""

import numpy as np
import pandas as pd
from scipy import special

from bgm_models.latent.who.interviews import questions_of, written_answers
from bgm_models.latent.who.rules import consistent


def by_grades(
    interviews: pd.DataFrame, marginals: pd.DataFrame, prior: pd.Series
) -> dict[str, pd.DataFrame]:
    """Return the probabilities from the informative answers alone, and from both answers."""
    questions = questions_of(marginals)
    answers = pd.DataFrame(consistent(written_answers(interviews, questions), questions)).to_numpy()
    informative = np.array([x.informative for x in questions.values()])
    grades = np.where(informative, marginals, 1 - marginals).T
    logp = np.log(prior.to_numpy()) + (answers == informative) @ np.log(grades + 1e-300)
    usual = (answers == 1 - informative) @ np.log1p(-grades.clip(max=0.995))
    return {
        name: pd.DataFrame(special.softmax(x, axis=1), interviews.index, prior.index)
        for name, x in {"InterVA's rule": logp, "Naive Bayes": logp + usual}.items()
    }
