"""``bgm-models report``, from a file to a page and a table."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bgm_models as bgm
from bgm_command import main
from tests.meanings import path_items

QUICK = ["--draws", "40", "--quiet"]


@pytest.fixture(autouse=True)
def _survey():
    items = path_items().rename(columns={"a": "=1+1"})
    items.loc[::20, "c"] = -99
    items = items.assign(town=["north", "south", "east", "west"] * 100, sex=["f", "m"] * 200)
    items.to_csv("survey.csv", sep=";", index=False)


def test_it_writes_the_page_and_the_edges_with_names_as_text(capsys):
    arguments = ["report", "survey.csv", "--columns", "=1+1:e", "--missing", "-99", "--draws", "40"]
    assert main(arguments) == 0
    said = capsys.readouterr().out
    assert "ordinal" in said and "model copula" in said and "survey_edges.csv" in said
    edges = pd.read_csv("survey_edges.csv").query("probability > 0.9")
    assert set(edges["edge"]) == {"'=1+1 -- b", "b -- c", "c -- d", "d -- e"}
    assert "'=1+1" in set(edges["node_1"]) and edges["partial_correlation"].dtype == float
    page = Path("survey_report.html").read_text(encoding="utf-8")
    assert "How your data were read" in page and "survey" not in page and "-99" not in page
    assert main([*arguments, "--quiet"]) == 0  # it replaces its own files


def test_groups_and_a_code_for_one_column():
    options = ["--drop", "town", "--groups", "sex", "--missing", "c=-99", "-o", "by_sex.html"]
    assert main(["report", "survey.csv", *options, *QUICK]) == 0
    edges = pd.read_csv("by_sex_edges.csv", index_col=0)
    assert np.isfinite(edges.loc["c -- d", "partial_correlation[f]"])
    decided = edges["kind"].isin(["shared", "differential"])
    assert set(edges.loc[decided, "evidence"]) <= {"present"}
    assert (edges["kind"] == "absent").equals(edges["evidence"] == "absent")


def test_one_line_names_all_that_is_doubtful_and_its_options_settle_it(capsys):
    assert main(["report", "survey.csv", *QUICK]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert all(
        x in line for x in ["--covariates town,", "--drop town.", "--missing -99.", "--as-given"]
    )
    assert "bgm." not in line and "True" not in line
    assert main(["report", "survey.csv", "--drop", "town", "--as-given", *QUICK]) == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "'town' holds text with 4 levels"),
        (["--columns", "b,x"], "--columns names 'x'"),
        (["--columns", "b"], "two columns or more"),
        (["--columns", "b:e", "--model", "joint"], "--groups"),
        (["--columns", "b:e", "--prior", "fused-lasso"], "takes --prior"),
        (["--columns", "d:e", "--clusters", "town"], "with --covariates town"),
        (["--columns", "d:e", "--weights", "town"], "--weights town must hold numbers"),
        (["--columns", "d:e", "--weights", "b", "--model", "latent"], "not take --weights"),
        (["--columns", "b:e", "--draws", "0"], "--draws must be"),
        (["--columns", "b:e", "--edges", "survey.csv"], "was not written by this command"),
        (["--columns", "b:e", "-o", "nowhere/page.html"], "does not exist"),
        (["--columns", "b:e", "-o", "page.pdf"], "must end in .html"),
        (["--encoding", "klingon"], "klingon. Give the right --encoding"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(options, message, capsys):
    assert main(["report", "survey.csv", *options]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert message in line and [x.name for x in Path().iterdir()] == ["survey.csv"]


def test_a_bad_option_gets_one_line(capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["report", "survey.csv", "--model", "best"])
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_covariates_and_a_robust_model():
    options = ["--columns", "b:e", "--missing", "-99", "--covariates", "town", "--robust"]
    assert main(["report", "survey.csv", *options, *QUICK]) == 0
    page = Path("survey_report.html").read_text(encoding="utf-8")
    assert "adjusted for town" in page and "Unusual rows" in page and "north" not in page


def test_groups_clusters_and_weights(capsys):
    table = pd.read_csv("survey.csv", sep=";")
    table.assign(school=table.index // 9, w=0.5 + table.index % 3).to_csv(
        "s.csv", sep=";", decimal=",", index=False
    )
    options = ["--columns", "d:e", "--groups", "sex", "--clusters", "school", "--weights", "w"]
    assert main(["report", "s.csv", *options, "--draws", "40"]) == 0
    assert "model joint copula" in capsys.readouterr().out
    page = Path("s_report.html").read_text(encoding="utf-8")
    assert "Given their clusters and weights" in page and "permutations of the clusters" in page


def test_rows_can_be_held_normal():
    assert (
        main(["report", "survey.csv", "--columns", "d:e", "--model", "ggm", "--no-robust", *QUICK])
        == 0
    )
    assert "Student t" not in Path("survey_report.html").read_text(encoding="utf-8")


SMALL = ["--columns", "d:e", "--draws", "5", "--quiet"]


def names_here():
    return sorted(path.name for path in Path().iterdir())


def test_two_waves_keep_their_own_reports():
    for name in ("survey.wave1.csv", "survey.wave2.csv"):
        shutil.copy("survey.csv", name)
        assert main(["report", name, *SMALL]) == 0
    assert [x for x in names_here() if x.endswith("html")] == [
        "survey.wave1_report.html",
        "survey.wave2_report.html",
    ]


@pytest.mark.slow
@pytest.mark.parametrize("changed", ["survey_edges.csv", "survey_report.html"])
def test_a_file_that_was_changed_since_is_never_replaced(changed, capsys):
    assert main(["report", "survey.csv", *SMALL]) == main(["report", "survey.csv", *SMALL]) == 0
    assert names_here() == ["survey.csv", "survey_edges.csv", "survey_report.html"]
    Path(changed).write_bytes(mine := Path(changed).read_bytes() + b"checked twice")
    assert main(["report", "survey.csv", *SMALL]) == 0
    assert {"survey_edges_2.csv", "survey_report_2.html"} < set(names_here())
    assert f"Kept {changed}, as" in capsys.readouterr().err
    asked = ["-o", "survey_report.html", "--edges", "survey_edges.csv"]
    assert main(["report", "survey.csv", *asked, *SMALL]) == 2
    assert Path(changed).read_bytes() == mine


def test_rows_in_time_give_three_networks(capsys):
    bgm.datasets.mood_diary(8, 4, random_seed=1).to_csv("beeps.csv", index=False)
    options = ["report", "beeps.csv", "--person", "person", "--time", "beep", "--draws", "20"]
    assert main(options) == 2
    assert "Name it with --day day" in capsys.readouterr().err
    assert main([*options, "--day", "day", "--weights", "sad"]) == 2
    assert "The var model does not take --weights" in capsys.readouterr().err
    assert main([*options, "--day", "day"]) == 0
    edges = pd.read_csv("beeps_edges.csv").groupby("graph")
    assert edges.size().to_dict() == {"graph": 15, "lag_graph": 30, "between_graph": 15}
    assert edges["coefficient"].count()["lag_graph"] == 30
