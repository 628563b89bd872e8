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
from bgm_models.latent.who.rules import Answers, Question, consistent

QUESTIONNAIRE = "questionnaire"
"""The key in ``attrs`` under which marginals carry their questions."""
ID = "id"
FEWEST_ALIKE = 30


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
        notes = ["The interviews were read by the table's skip rules, as InterVA-5 applies them."]
        if self.blank_is_no:
            notes.append("The file never says no, so a blank was read as no.")
        if self.one_sided:
            notes.append(f"In {listing(self.one_sided)}, unknown was read as the usual answer.")
        return notes

    def apply(self, frame: pd.DataFrame, wanted: Collection[Any]) -> pd.DataFrame:
        """Return the answers after the skip rules, and then any other ``wanted`` columns."""
        asked, others = _split(frame, self.questions, wanted)
        written = _read_answers(asked, self.questions)
        return self.complete(consistent(written, self.questions), written, asked, others)

    def complete(
        self, answers: Answers, written: Answers, asked: pd.DataFrame, others: pd.DataFrame
    ) -> pd.DataFrame:
        """Fill in the usual answers that the file leaves unsaid, and add the other columns.

        That comes after the rules, so that only a recorded answer can clear another.
        """
        for name, cells in asked.items() if self.blank_is_no else ():
            blank = cells.isna() | (cells.astype(str).str.strip() == "")
            answers[name][blank & np.isnan(answers[name])] = 0
        for name in self.one_sided:
            unsaid = np.isnan(written[name]) & np.isnan(answers[name])
            answers[name][unsaid] = 1 - self.questions[name].informative
        for name in self.unasked:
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


def questions_of(marginals: pd.DataFrame) -> dict[str, Question]:
    """Return those that the marginals of `read_probbase` carry."""
    return _as_questions(json.loads(marginals.attrs[QUESTIONNAIRE]))


def written_answers(frame: pd.DataFrame, questions: dict[str, Question]) -> Answers:
    """Return the answers before any rule, with a blank as unknown."""
    return _read_answers(_split(frame, questions, ())[0], questions)


def read_interviews(frame: pd.DataFrame, marginals: pd.DataFrame) -> tuple[pd.DataFrame, Reading]:
    """Return the answers to each of the marginals' questions, and how they were read."""
    questions = questions_of(marginals)
    asked, others = _split(frame, questions, marginals.columns)
    written = _read_answers(asked, questions)
    answers = consistent(written, questions)
    reading = Reading(questions, not any((x == 0).any() for x in written.values()), [], [])
    for name, x in reading.complete(answers, written, asked, others)[list(questions)].items():
        uncleared = x[np.isnan(written[name]) | x.notna()].to_numpy()
        if set(np.nan_to_num(uncleared, nan=-1)) == {questions[name].informative, -1}:
            reading.one_sided.append(name)
        elif _was_not_asked(name, x.dropna().to_numpy()):
            reading.unasked.append(name)
    table = reading.complete(answers, written, asked, others)
    return table[[x for x in table if x in marginals or x not in questions]], reading


def _was_not_asked(name: str, answers: np.ndarray) -> bool:
    """Say whether there are no answers, or only the filler that exports give every death."""
    alike = len(answers) >= FEWEST_ALIKE and np.ptp(answers) == 0 and name not in CERTAIN
    return bool(alike or not len(answers))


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


def _read_answers(frame: pd.DataFrame, questions: Collection[str]) -> Answers:
    answers = {name: np.full(len(frame), np.nan) for name in questions}
    for name, cells in frame.items():
        values, coding, *_ = read_column(cells.astype(object), name)
        odd = [x for x in coding or {} if x not in ANSWERS] or np.setdiff1d(values, [0, 1]).tolist()
        if odd := [x for x in odd if pd.notna(x)]:
            raise InputError(
                f"The question {name!r} has the answer {listing(odd)}. Write y for yes, n for no, "
                "and . where it is not known."
            )
        answers[name] = values
    return answers
