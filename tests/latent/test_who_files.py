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
from bgm_command import main
from bgm_models.latent.who import weights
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
    [1, NAN, 1, 0, NAN, 1, 1, 1, NAN],  # a long fever is a fever, and a man's bleeding is cleared
    [NAN, 1, 1, NAN, NAN, 0, 0, 0, 1],  # only a neonate can have failed to cry
    [0, 1, 0, 1, 0, NAN, 0, NAN, 0],  # a usual answer stays, even where it need not be asked
    [NAN, 1, 1, 0, 1, 0, 1, 0, 0],  # of two sexes, the first in the table is cleared
    [1, 0, 1, 0, 1, 0, 1, NAN, 0],  # the file never says "cried", so unknown stands for that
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
    answers, reading = read_interviews(frame, MARGINALS)
    assert "In 'i104o', 'i127o', unknown was read as the usual answer." in reading.notes()
    assert answers["i127o"].tolist() == [1, 0, 0, 0, 0]
    np.testing.assert_array_equal(reading.apply(frame[1:2], ()), EXPECTED[1:2])


def test_a_question_that_was_never_asked_is_filled_in_from_its_follow_ups():
    answers, _ = read_interviews(csv(INTERVIEWS).drop(columns="i147o"), MARGINALS)
    assert answers["i147o"].tolist() == [1, 0, 0, 0, 0]


def test_one_answer_for_every_death_is_a_filler_unless_it_is_age_or_sex():
    deaths = pd.concat([csv(INTERVIEWS)[:1]] * 40).assign(i127o="n", i148c=list("nnny") * 10)
    answers, _ = read_interviews(deaths, MARGINALS)
    assert answers["i127o"].isna().all() and (answers["i019a"] == 1).all()


def as_read(rules, deaths):
    """Return the answers that the model sees, given each question's dontask and doaskif."""
    rows = [["", "", "", "", "B", "B"], *([x, "Y", *rule, "A", "B"] for x, rule in rules.items())]
    headings = ["indic", "subst", "dontask1", "doaskif", "b_one", "b_two"]
    marginals, _ = bgm.read_probbase(pd.DataFrame(rows, columns=headings))
    return read_interviews(pd.DataFrame(deaths), marginals)[0]


AFTER_BIRTH = {"i147o": ("", ""), "i312o": ("", ""), "i329o": ("i312oN", "")}


@pytest.mark.parametrize(
    ("deaths", "expected"),
    [
        ({"i147o": list("ynn"), "i312o": list("y.."), "i329o": list("ny.")}, 1),
        ({"fever": ["Y", "", ""], "died_lab": ["Y", "", ""], "p_bleed": ["", "Y", ""]}, 1),
        ({"i147o": list("ynn"), "i312o": list("yn."), "i329o": list("nyy")}, NAN),
    ],
)
def test_only_a_recorded_answer_erases_another(deaths, expected):
    np.testing.assert_equal(as_read(AFTER_BIRTH, deaths)["i329o"].iloc[1], expected)


def test_an_implied_answer_sets_off_its_own_skip_rules():
    """'Macerated' implies 'born dead', which clears 'live baby'."""
    rules = {"i022h": ("i114oY", ""), "i114o": ("", ""), "i116o": ("", "i114oY")}
    answers = as_read(rules, {"i022h": list("yyn"), "i114o": list(".ny"), "i116o": list("ynn")})
    assert answers["i114o"].iloc[0] == 1 and np.isnan(answers["i022h"].iloc[0])


def test_an_opener_keeps_the_value_that_marks_its_follow_up():
    """A birth at home implies none in a facility, but InterVA leaves a yes to both as it is."""
    rules = {"i337a": ("", ""), "i337b": ("", "i337aN")}
    answers = as_read(rules, {"i337a": list("y.n"), "i337b": list("yyn")})
    assert answers["i337a"].tolist() == [1, 0, 0]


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
    assert not ((x["i019a"] == 1) & ((x["i019b"] == 1) | (x["i325o"] == 1))).any()
    assert not ((x["i148c"] == 1) & (x["i147o"] != 1)).any()
    assert (x["i104o"][[row[3] != "y" for row in rows]] != 0).all()
    written = pd.DataFrame(rows, columns=MARGINALS.columns)
    assert (x["i147o"][written["i147o"] == "y"] == 1).all()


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


def misleading_table():
    """Return deaths, their causes, and a table whose grades are far from the rates of answers."""
    rng = np.random.default_rng(1)
    marks = rng.random((6, 60)) < 0.15
    causes = pd.Series(rng.choice(6, 300))
    yes = rng.normal(np.where(marks, 0, -1)[causes] + rng.normal(0, 0.7, (300, 1))) > 0
    names = [f"i{j}o" for j in range(500, 560)]
    grades = np.where(marks, "A+", "C")
    table = pd.DataFrame(np.c_[["B"] * 6, grades].T).add_prefix("b_").assign(indic=["", *names])
    return pd.DataFrame(np.where(yes, "y", "n"), columns=names), "b_" + causes.astype(str), table


@pytest.mark.parametrize("held", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_no_cause_takes_over_where_the_grades_are_not_rates(held, monkeypatch):
    if not held:
        monkeypatch.setattr(weights, "table_weights", lambda *given: given[-1])
    deaths, causes, table = misleading_table()
    result = run(bgm.latent_mixture(deaths, marginals=bgm.read_probbase(table).marginals), 50, 100)
    assert (bgm.csmf_accuracy(bgm.class_shares(result), causes) > 0.8) == held
    assert "product of its grades" in " ".join(bgm.class_shares(result).attrs["notes"])


def test_the_command_gives_a_report_by_age_sex_and_a_column_and_each_deaths_causes():
    write_stand_ins()
    deaths = pd.concat([csv(INTERVIEWS)] * 8).assign(ID=range(100, 140), ward=["=p", "q"] * 20)
    deaths.to_csv("deaths.csv", index=False)
    options = "--probbase probbaseV5_19.csv --names causetextV5.csv --hiv low --draws 20 --quiet"
    assert main(["causes", "deaths.csv", *options.split(), "--by", "age,sex,ward"]) == 0
    page, table = Path("deaths_report.html").read_text("utf-8"), pd.read_csv("deaths_causes.csv")
    assert "15 to 49 (32 rows)" in page and "=p (20 rows)" in page and "The shares by sex" in page
    assert "under 4 weeks" not in page  # eight deaths
    assert table["ID"].tolist() == list(range(100, 140)) and table["most probable"][2] == "y"
    np.testing.assert_allclose(table[list("uvwxy")].sum(axis=1), 1, atol=1e-5)
    assert main(["causes", "deaths.csv", *options.split(), "--by", "district"]) == 2
