"""A file of WHO interviews, as answers to the questions of an InterVA table."""

import json
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing, warn
from bgm_models.inputs.columns import read_column
from bgm_models.inputs.labels import unique_labels
from bgm_models.inputs.words import ANSWERS
from bgm_models.latent.who.indicators import CERTAIN, LATER_NAME, SPELLINGS

QUESTIONNAIRE = "questionnaire"
"""The key in ``attrs`` under which marginals carry their questions."""
ID = "id"
FEWEST_ALIKE = 30

Answers = dict[str, np.ndarray]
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


class Reading(NamedTuple):
    """How one file was read, so that later ones are read alike."""

    questions: dict[str, Question]
    blank_is_no: bool
    one_sided: list[str]
    """The questions whose usual answer was never recorded, so that "unknown" stands for it."""
    unasked: list[str]
    """The questions that have no answers, or by their sameness only a filler."""

    @classmethod
    def from_facts(cls, facts: Sequence[Any]) -> "Reading":
        """Rebuild one from a record."""
        return cls(_as_questions(facts[0]), *facts[1:])

    def notes(self) -> list[str]:
        """Say what was assumed."""
        notes = ["The interviews were read by the table's skip rules."]
        if self.blank_is_no:
            notes.append("The file never says no, so a blank was read as no.")
        if self.one_sided:
            notes.append(f"In {listing(self.one_sided)}, unknown was read as the usual answer.")
        return notes

    def apply(self, frame: pd.DataFrame, wanted: Collection[Any]) -> pd.DataFrame:
        """Return the answers after the skip rules, and then any other ``wanted`` columns."""
        asked, others = _split(frame, self.questions, wanted)
        return self.follow(_read_answers(asked, self.questions, self.blank_is_no), others)

    def follow(self, answers: Answers, others: pd.DataFrame) -> pd.DataFrame:
        """Apply the rules to answers as they were written, and add the other columns."""
        for name in self.one_sided:
            usual = 1.0 - self.questions[name].informative
            answers[name] = np.nan_to_num(answers[name], nan=usual)
        _fill_in(answers, _clear_skipped(answers, self.questions), self.questions)
        for name in self.unasked:  # what other answers imply would be its only values
            answers[name][:] = np.nan
        return pd.DataFrame(answers | {name: x.array for name, x in others.items()}, others.index)


def _as_questions(facts: dict[str, Any]) -> dict[str, Question]:
    return {
        name: Question(informative, *([(other, x) for other, x in some] for some in rules))
        for name, (informative, *rules) in facts.items()
    }


def has_questionnaire(marginals: Any) -> bool:
    """Say whether marginals come from `read_probbase`."""
    return isinstance(marginals, pd.DataFrame) and QUESTIONNAIRE in marginals.attrs


def read_interviews(frame: pd.DataFrame, marginals: pd.DataFrame) -> tuple[pd.DataFrame, Reading]:
    """Return the answers to each of the marginals' questions, and how they were read."""
    questions = _as_questions(json.loads(marginals.attrs[QUESTIONNAIRE]))
    asked, others = _split(frame, questions, marginals.columns)
    written = _read_answers(asked, questions, blank_is_no=False)
    blank_is_no = not any((x == 0).any() for x in written.values())
    answers = _read_answers(asked, questions, blank_is_no) if blank_is_no else written
    skipped = _clear_skipped({name: x.copy() for name, x in answers.items()}, questions)
    seen = {name: set(np.nan_to_num(x[~skipped[name]], nan=-1)) for name, x in answers.items()}
    one_sided = [name for name, x in seen.items() if x == {questions[name].informative, -1}]
    unasked = [name for name, x in answers.items() if _was_not_asked(name, x[~skipped[name]])]
    if one_sided:
        warn(
            f"The questions {listing(one_sided)} have only one answer, or else an unknown one. "
            "That is taken as the other answer, as InterVA takes it. If they were not asked of "
            "some deaths, drop them."
        )
    reading = Reading(questions, blank_is_no, one_sided, unasked)
    table = reading.follow(answers, others)
    return table[[x for x in table if x in marginals or x not in questions]], reading


def _was_not_asked(name: str, answers: np.ndarray) -> bool:
    """Say whether there are no answers, or only the filler that exports give every death."""
    alike = len(answers) >= FEWEST_ALIKE and np.ptp(answers) == 0 and name not in CERTAIN
    return bool(alike or np.isnan(answers).all())


def _split(
    frame: pd.DataFrame, questions: dict[str, Question], wanted: Collection[Any]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the questions under the table's names, and the other columns, by the deaths' IDs."""
    own = unique_labels(frame.columns)
    names = [SPELLINGS.get(str(x).lower(), str(x).lower()) for x in own]
    earlier = sum(LATER_NAME.get(x) in questions for x in names) > len(questions.keys() & names)
    names = [LATER_NAME.get(x, x) for x in names] if earlier else names
    if not (known := np.isin(names, list(questions))).any():
        raise InputError(
            f"The data have {listing(own, 3)}, and none of the table's questions, such as "
            f"{listing(list(questions)[:3])}. Give a WHO file, and check its separator (sep=). A "
            "file of 2016 needs InterVA-5's table."
        )
    if ID in names:
        frame = frame.set_axis(pd.Index(frame.iloc[:, names.index(ID)]))
    other = ~known & (np.array(names) != ID)
    unmatched = other & [earlier and name not in wanted for name in own]
    if unmatched.any():
        warn(
            f"These are interviews of 2012, and the table is for 2016. It has no match for "
            f"{listing(frame.columns[unmatched])}, which are left out. InterVA-4's table has all."
        )
    asked = frame.iloc[:, known].set_axis(unique_labels(np.array(names)[known], "question"), axis=1)
    return asked, frame.iloc[:, other & ~unmatched]


def _read_answers(frame: pd.DataFrame, questions: Collection[str], blank_is_no: bool) -> Answers:
    answers = {name: np.full(len(frame), np.nan) for name in questions}
    for name, cells in frame.items():
        values, coding, *_ = read_column(cells.astype(object), name)
        odd = [x for x in coding or {} if x not in ANSWERS] or np.setdiff1d(values, [0, 1]).tolist()
        if odd := [x for x in odd if pd.notna(x)]:
            raise InputError(
                f"The question {name!r} has the answer {listing(odd)}. Write y for yes, n for no, "
                "and . where it is not known."
            )
        if blank_is_no:
            values[cells.isna() | (cells.astype(str).str.strip() == "")] = 0
        answers[name] = values
    return answers


def _alternatives(name: str, questions: dict[str, Question]) -> list[Rule]:
    """Return the rules by which a question and another skip each other, as two age groups do."""
    own = name, questions[name].informative
    return [rule for rule in questions[name].skipped_if if own in questions[rule[0]].skipped_if]


def _clear_skipped(answers: Answers, questions: dict[str, Question]) -> dict[str, np.ndarray]:
    """Clear what should not have been asked, in the table's order, and say where that is."""
    skipped = {}
    for name, question in questions.items():
        rules = set(question.skipped_if) - set(_alternatives(name, questions))
        skipped[name] = _any_holds(answers, rules)
        if question.only_if:
            skipped[name] |= ~_any_holds(answers, question.only_if)
        answers[name][skipped[name]] = np.nan
    return skipped


def _fill_in(
    answers: Answers, skipped: dict[str, np.ndarray], questions: dict[str, Question]
) -> None:
    """Set what other answers imply.

    Among alternatives, an informative answer gives the others their usual one, and two of them
    leave both unknown.
    """
    for name, question in reversed(questions.items()):  # a follow-up comes after its opener
        for opener, answer in question.implies:
            answers[opener][(answers[name] == question.informative) & ~skipped[opener]] = answer
    displaced = {x: _any_holds(answers, _alternatives(x, questions)) for x in questions}
    for name, question in questions.items():
        rows, informative = displaced[name] & ~skipped[name], question.informative
        answers[name][rows] = np.where(answers[name][rows] == informative, np.nan, 1 - informative)


def _any_holds(answers: Answers, rules: Collection[Rule]) -> np.ndarray:
    holds = np.zeros(len(next(iter(answers.values()))), bool)
    for name, answer in rules:
        holds |= answers[name] == answer
    return holds
