"""The consistency rules of the WHO's interview, as InterVA-5 applies them (Byass et al., 2019)."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

PASSES = 2  # so that an implied answer sets off the rules of the questions before it

Answers = dict[str, np.ndarray]
"""Each question's answers, as 1, 0 or NaN."""
Rule = tuple[str, int]
"""Another question, and an answer to it."""


class Question(NamedTuple):
    """What an InterVA table says of a question, apart from its probabilities."""

    informative: int
    """The answer that marks a symptom; the other one is the usual answer."""
    skipped_if: list[Rule]
    only_if: list[Rule]
    implies: list[Rule]
    """What the informative answer shows."""


def consistent(written: Answers, questions: Mapping[str, Question]) -> Answers:
    """Return the answers after the rules, which are applied in the table's order.

    Only an informative answer is ever cleared or implies another, and an unknown answer sets off
    no rule. An opening question that has its follow-up's informative value keeps it.
    """
    answers = {name: x.copy() for name, x in written.items()}
    for name, question in [*questions.items()] * PASSES:
        own, informative = answers[name], question.informative
        for other, answer in question.skipped_if:
            own[(own == informative) & (answers[other] == answer)] = np.nan
        for opener, answer in question.implies:
            answers[opener][(own == informative) & (answers[opener] != informative)] = answer
        for other, answer in question.only_if:
            own[(own == informative) & (answers[other] != answer)] = np.nan
    return answers
