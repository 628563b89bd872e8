"""The tables here are made up, in the layout of InterVA's."""

import io
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bgm_models as bgm
from bgm_models.latent.who.indicators import LATER_NAME
from bgm_models.latent.who.interviews import read_interviews
from tests.support import run

TABLE_5 = """\
indic,qdesc,subst,dontask1,dontask2,doaskif,nnonly,a_preg,b_0103,b_0105,b_0403,b_0904,b_1002,c_cult
,prior,,,,,,A,B,E,C,B,B,A
i019a,male,Y,i019bY,,,,N,A,A,A,N,A,A
i019b,female,Y,i019aY,,,,I,A,A,A,I,A,A
i022c,adult,Y,i022gY,,,,I,A+,A,A,I,N,A
i022g,neonate,Y,i022cY,,,,N,N,C,E,N,I,A
i104o,cried,N,,,,i022gY,N,N,N,N,N,A+,A
i127o,HIV,Y,i022gY,,,,B,A+,C,C,C,N,A
i147o,fever,Y,,,,,B,A-,A+,A-,B,B,A
i148c,long fever,Y,,,i147oY,,B,B+,B,B -,C,N,A
i325o,bleeding,Y,i019aY,i022gY,,,B,D,D,D,A+,N,A
"""
TABLE_4 = """\
"INDIC,C,10",DONTASK1.C.10,ASKIF.C.10,B_HIVAIDS.C.7,B_HAEM.C.7
expected,,,B,C
male,female,,A,N
female,male,,A,I
fever,,,A,B
ch_fever,,fever,A-,
sk_les,,,B,C
"""
INTERVIEWS = """\
ID,i019a,i019b,i022c,i022g,i104o,i127o,i147o,i148c,i325o
man,y,.,y,n,n,y,.,y,y
woman,.,y,y,.,n,n,n,n,y
baby,n,y,n,y,n,y,n,.,n
both,y,y,y,n,.,n,y,n,n
other,Y,n,y,n,-,n,y,.,n
"""
NAN = np.nan
EXPECTED = [
    [1, 0, 1, 0, NAN, 1, 1, 1, NAN],  # a long fever is a fever, and a man's bleeding is cleared
    [0, 1, 1, 0, NAN, 0, 0, 0, 1],  # only a neonate is asked whether it cried
    [0, 1, 0, 1, 0, NAN, 0, NAN, NAN],
    [NAN, NAN, 1, 0, NAN, 0, 1, 0, NAN],  # both sexes make neither known
    [1, 0, 1, 0, NAN, 0, 1, NAN, NAN],
]


def csv(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


MARGINALS, PRIOR = bgm.read_probbase(csv(TABLE_5))


def write_stand_ins():
    """Write the files that the manual reads."""
    Path("probbaseV5_19.csv").write_text(TABLE_5, encoding="utf-8")
    pd.DataFrame({"code": PRIOR.index, "name": list("uvwxy")}).to_csv(
        "causetextV5.csv", index=False
    )
    pd.concat([csv(INTERVIEWS)] * 2).assign(ID=range(10)).to_csv("randomva5.csv", index=False)


def test_grades_become_probabilities_of_a_yes(tmp_path):
    (path := tmp_path / "table.csv").write_text(TABLE_5, encoding="utf-8-sig")
    marginals, prior = bgm.read_probbase(path)
    assert marginals.equals(MARGINALS) and marginals.index.str.startswith("b_").all()
    assert marginals["i148c"].tolist() == [0.1, 0.05, 0.02, 0.005, 0]
    np.testing.assert_allclose(marginals["i104o"], [1, 1, 1, 1, 0.2])  # the grades are of a no
    np.testing.assert_allclose(prior, np.array([0.05, 1e-5, 0.005, 0.05, 0.05]) / 0.15501)


def test_levels_of_hiv_and_malaria_and_names():
    names = pd.DataFrame({"code": [*PRIOR.index.str.upper(), "x"], "name": list("uvwxyz")})
    table = bgm.read_probbase(csv(TABLE_5), names=names, hiv="low", malaria="high")
    ratios = table.prior_shares / table.prior_shares["y"]
    assert ratios.to_dict() == pytest.approx({"u": 0.1, "v": 1, "w": 1, "x": 1, "y": 1})
    assert table.marginals.index.tolist() == list("uvwxy")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (INTERVIEWS, {}, "has a column 'indic'"),
        (TABLE_5.replace(",", ";"), {}, "commas between"),
        (TABLE_5.replace("A+,C,C", "A+,Z,C"), {}, "'Z' for 'i127o' and 'b_0105'"),
        (TABLE_5.replace(",prior,,,,,,A,B,E,C,B,B,A\n", ""), {}, "first row"),
        (TABLE_5.replace("i147o,fever", "i149o,fever"), {}, "skip rules name 'i147o'"),
        (TABLE_5 + "i459o,costs,Y", {}, "no grades for 'i459o'"),
        (TABLE_5, {"hiv": "h"}, "hiv must be one of"),
        (TABLE_5, {"names": {"b_0103": "HIV"}}, "names lacks 'b_0105'"),
    ],
)
def test_a_wrong_table_is_refused(text, options, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.read_probbase(csv(text), **options)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.set_index("ID"),
        lambda x: x.iloc[:, ::-1].rename(columns=str.upper),
        lambda x: x.replace({"y": "Yes", "n": "no ", ".": None}),
        lambda x: x.astype("category"),
    ],
)
def test_the_skip_rules_are_followed(change):
    frame = change(csv(INTERVIEWS))
    before = frame.copy()
    answers, _ = read_interviews(frame, MARGINALS)
    np.testing.assert_array_equal(answers, EXPECTED)
    assert answers.index[0] == "man" and frame.equals(before)


def test_unknown_is_no_where_no_is_never_written():
    frame = csv(INTERVIEWS).assign(i127o=list("y...."))
    with pytest.warns(bgm.InputWarning, match="'i127o' have only one answer"):
        answers, reading = read_interviews(frame, MARGINALS)
    np.testing.assert_array_equal(answers, EXPECTED)
    np.testing.assert_array_equal(reading.apply(frame[1:2], ()), EXPECTED[1:2])


def test_a_question_that_was_never_asked_is_not_filled_in_from_others():
    answers, _ = read_interviews(csv(INTERVIEWS).drop(columns="i147o"), MARGINALS)
    assert answers["i147o"].isna().all()


def test_one_answer_for_every_death_is_a_filler_unless_it_is_age_or_sex():
    deaths = pd.concat([csv(INTERVIEWS)[:1]] * 40).assign(i127o=list("yn") * 20, i147o="n")
    answers, _ = read_interviews(deaths.assign(i148c=list("nnny") * 10), MARGINALS)
    assert answers["i147o"].isna().all() and (answers["i019a"] == 1).all()


FILE_2012 = """\
ID,male,female,fever,ch_fever,skin_les
a,Y,,,Y,
b,,Y,.,,Y
c,,Y,,.,.
"""


@pytest.mark.parametrize("options", [{}, {"keep_default_na": False}])
def test_a_file_of_2012_with_either_table(options):
    answers, _ = read_interviews(csv(FILE_2012, **options), bgm.read_probbase(csv(TABLE_4))[0])
    expected = np.array([[1, 0, 1, 1, 0], [0, 1, NAN, 0, 1], [0, 1, 0, NAN, NAN]])
    np.testing.assert_array_equal(answers, expected)
    with pytest.warns(bgm.InputWarning, match="no match for 'skin_les'"):
        answers, _ = read_interviews(csv(FILE_2012, **options), MARGINALS)
    np.testing.assert_array_equal(answers[["i019a", "i019b", "i147o", "i148c"]], expected[:, :4])
    assert len(set(LATER_NAME.values())) == len(LATER_NAME)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.assign(i147o=["y", "maybe", "y", "y", "y"]), "'i147o' has the answer 'maybe'"),
        (lambda x: x.assign(i147o=[1, 2, 1, 2, 1]), "'i147o' has the answer 2"),
        (lambda x: x.add_prefix("q"), "none of the table's questions"),
        (lambda x: x.assign(I147O="y"), "'i147o' is repeated"),
        (lambda x: x.assign(extra=[0, 1, 0, 1, 1]), "marginals lacks 'extra'"),
    ],
)
def test_a_wrong_file_is_refused(change, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.latent_mixture(change(csv(INTERVIEWS)), marginals=MARGINALS)


@given(st.lists(st.lists(st.sampled_from("yn."), min_size=9, max_size=9), min_size=1, max_size=6))
def test_any_answers_come_out_consistent(rows):
    with warnings.catch_warnings(action="ignore", category=bgm.InputWarning):
        x, _ = read_interviews(pd.DataFrame(rows, columns=MARGINALS.columns), MARGINALS)
    assert not ((x["i019a"] == 1) & ((x["i019b"] == 1) | x["i325o"].notna())).any()
    assert not ((x["i148c"] == 1) & (x["i147o"] == 0)).any()
    assert x["i104o"][[row[3] != "y" for row in rows]].isna().all()


def test_from_the_files_to_a_report_in_which_no_man_dies_of_a_maternal_cause(tmp_path):
    deaths = pd.concat([csv(INTERVIEWS)] * 8).assign(ID=range(100, 140), site=["p", "q"] * 20)
    model = bgm.latent_mixture(deaths, marginals=MARGINALS, prior_shares=PRIOR, populations="site")
    result = bgm.load(bgm.save(run(model, 100, 50), tmp_path / "fit.nc"))
    found = bgm.class_probabilities(result)
    assert found.loc[100:102].idxmax(axis=1).tolist() == ["b_0103", "b_0904", "b_1002"]
    assert (found.loc[[100, 104], ["b_0904", "b_1002"]] == 0).all(axis=None)
    np.testing.assert_allclose(bgm.class_probabilities(result, deaths[:1]), found[:1])
    assert "skip rules" in bgm.report(result, tmp_path / "causes.html").read_text(encoding="utf-8")
    assert bgm.impute(result).filled.notna().all(axis=None)


def test_causes_and_questions_may_be_left_out():
    fewer = MARGINALS.drop(index="b_0403", columns="i148c")
    model = bgm.latent_mixture(csv(INTERVIEWS).drop(columns="i127o"), marginals=fewer)
    assert len(model.coords["class"]) == 4 and len(model.coords["node"]) == 7
    assert bgm.class_probabilities(run(model, 5, 5), csv(INTERVIEWS).assign(i127o=".")).shape == (
        5,
        4,
    )
