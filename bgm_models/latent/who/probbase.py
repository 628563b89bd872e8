"""InterVA's table of how often each answer goes with each cause."""

import json
import re
from collections.abc import Mapping
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bgm_models.errors import InputError, listing
from bgm_models.inputs.arguments import require_choice
from bgm_models.inputs.labels import unique_labels
from bgm_models.latent.who.interviews import QUESTIONNAIRE
from bgm_models.latent.who.rules import Question

GRADES = {"I": 1, "A+": 0.8, "A": 0.5, "A-": 0.2, "B+": 0.1, "B": 0.05, "B-": 0.02, "C+": 0.01}
GRADES |= {
    "C": 0.005,
    "C-": 0.002,
    "D+": 0.001,
    "D": 0.0005,
    "D-": 0.0001,
    "E": 1e-5,
    "N": 0,
    "": 0,
}
LEVELS = {"high": 0.05, "low": 0.005, "very low": 1e-5}
HIV, MALARIA, SICKLE_CELL = ["b_0103", "b_hivaids"], ["b_0105", "b_malar"], ["b_0403", "b_sickle"]


class Probbase(NamedTuple):
    """What `read_probbase` returns."""

    marginals: pd.DataFrame
    prior_shares: pd.Series


def read_probbase(
    path: Any, *, names: Any = None, hiv: str | None = None, malaria: str | None = None
) -> Probbase:
    """Read your copy of InterVA-5's or InterVA-4's table, for `latent_mixture`.

    The marginals carry the table's skip rules in ``attrs``. Given them, `latent_mixture` takes a
    WHO 2016 or 2012 file of interviews as ``pd.read_csv`` returns it, and rules out the causes that
    the table excludes for a death's age or sex, or for lack of an injury.

    Parameters
    ----------
    path : path of a CSV file, or DataFrame
        Questions by causes, in letter grades, with the causes' prior in the first row.
    names : path of a CSV file, DataFrame or dict, optional
        InterVA's list of the causes' codes and names. By default the causes keep their codes.
    hiv, malaria : {"high", "low", "very low"}, optional
        How common each is as a cause of death. As in InterVA, its prior grade becomes 0.05, 0.005
        or 0.00001; ``malaria`` also sets that of sickle cell disease.

    Returns
    -------
    marginals : DataFrame
        The probability of a yes, by cause and question.
    prior_shares : Series
        By cause, adding up to 1.

    Examples
    --------
    >>> table = {"indic": ["", "male"], "b_stroke": ["B", "A"], "b_ectop": ["C", "N"]}
    >>> marginals, prior_shares = read_probbase(pd.DataFrame(table))
    >>> marginals["male"].to_dict(), prior_shares.round(2).to_dict()
    ({'b_stroke': 0.5, 'b_ectop': 0.0}, {'b_stroke': 0.91, 'b_ectop': 0.09})
    """
    table = _read_text(path)
    # InterVA-4's headings carry the type of their field, as in B_SEPSIS,C,7.
    table.columns = unique_labels(re.split("[.,]", name)[0] for name in table.columns)
    causes = [name for name in table.columns if name.startswith("b_")]
    if "indic" not in table or len(causes) < 2 or len(table) < 2:
        raise InputError(
            "An InterVA table has a column 'indic' and one for each cause, such as 'b_0101'. This "
            f"one has {listing(table.columns, 4)}, and {len(table)} rows. Give its probbase file, "
            "with commas between the fields."
        )
    table.index = pd.Index(unique_labels(table["indic"].str.lower(), "question"))
    if table.index[0] not in ("", "prior", "expected"):
        raise InputError(
            f"The first row of an InterVA table holds the causes' prior, but here it is the "
            f"question {table.index[0]!r}. Give the table whole, in its own order."
        )
    grades = _read_grades(table[causes])
    questions = {name: _read_question(row) for name, row in table.iloc[1:].iterrows()}
    _require_known_questions(questions)
    by_cause = grades.iloc[1:].T
    yes = [question.informative == 1 for question in questions.values()]
    marginals = by_cause.where(np.tile(yes, (len(causes), 1)), 1 - by_cause)
    prior = _set_levels(grades.iloc[0], hiv, malaria)
    marginals.index = prior.index = pd.Index(_name_causes(causes, names))
    marginals.attrs[QUESTIONNAIRE] = json.dumps(questions)  # pandas copies attrs at every step
    return Probbase(marginals, (prior / prior.sum()).rename("prior_share"))


def _read_text(source: Any) -> pd.DataFrame:
    """Return a file or a table as stripped text, with lower-case headings."""
    if isinstance(source, str | PathLike):
        try:
            source = pd.read_csv(source, dtype=str, encoding_errors="replace")
        except ValueError as error:
            raise InputError(f"{str(source)!r} is no CSV file ({error}). Save it as one.") from None
    if not isinstance(source, pd.DataFrame):
        raise InputError(f"Give the path of a CSV file or a DataFrame, not {source!r}.")
    text = source.astype(object).map(lambda cell: "" if pd.isna(cell) else str(cell).strip())
    return text.rename(columns=lambda name: str(name).strip().lower())


def _read_grades(cells: pd.DataFrame) -> pd.DataFrame:
    grades = cells.map(lambda cell: GRADES.get(cell.replace(" ", "").upper(), np.nan))
    if (wrong := grades.isna().to_numpy()).any():
        i, j = np.argwhere(wrong)[0]
        raise InputError(
            f"The table has {cells.iat[i, j]!r} for {cells.index[i]!r} and {cells.columns[j]!r}, "
            "which is not one of InterVA's grades, from I and A+ to E and N. Correct it."
        )
    if blank := cells.index[(cells == "").all(axis=1)].tolist():
        raise InputError(f"The table has no grades for {listing(blank)}. Is the file cut short?")
    return grades.astype(float)


def _conditions(row: pd.Series, *headings: str) -> list[tuple[str, int]]:
    """Read rules such as "i019aY". One of InterVA-4's is a bare name, and means yes."""
    rules = [cell.lower() for name, cell in row.items() if name.startswith(headings) and cell]
    coded = [re.fullmatch(r"(i\d{3}[a-z])([yn])", rule) for rule in rules]
    return [(m[1], int(m[2] == "y")) if m else (x, 1) for x, m in zip(rules, coded, strict=True)]


def _read_question(row: pd.Series) -> Question:
    return Question(
        informative=int(row.get("subst", "").upper() != "N"),
        skipped_if=_conditions(row, "dontask"),
        only_if=_conditions(row, "nnonly"),
        implies=_conditions(row, "doaskif", "askif"),
    )


def _require_known_questions(questions: dict[str, Question]) -> None:
    named = {name for x in questions.values() for name, _ in x.skipped_if + x.only_if + x.implies}
    if unknown := sorted(named - set(questions)):
        raise InputError(
            f"The table's skip rules name {listing(unknown)}, which it lacks. Give it whole; to "
            "leave a question out, drop it from the interviews."
        )


def _set_levels(prior: pd.Series, hiv: str | None, malaria: str | None) -> pd.Series:
    prior = prior.copy()
    for name, level, codes in [("hiv", hiv, HIV), ("malaria", malaria, MALARIA)]:
        if level is not None:
            require_choice(level, name, list(LEVELS))
            if not prior.index.isin(codes).any():
                raise InputError(f"{name}= sets the prior of {codes[0]!r}, which the table lacks.")
            prior[prior.index.isin(codes)] = LEVELS[level]
    if malaria is not None:
        prior[prior.index.isin(SICKLE_CELL)] = LEVELS["high" if malaria == "high" else "very low"]
    return prior


def _name_causes(codes: list[str], names: Any) -> tuple[Any, ...]:
    if names is None:
        return tuple(codes)
    if not isinstance(names, Mapping):
        table = _read_text(names)
        names = dict(table.iloc[:, :2].to_numpy()) if table.shape[1] > 1 else {}
    names = {str(code).lower(): name for code, name in names.items()}
    if lacking := [code for code in codes if code not in names]:
        raise InputError(f"names lacks {listing(lacking)}. Give the list that goes with the table.")
    return unique_labels((names[code] for code in codes), "cause")
