import pytest

import bgm_models as bgm
from tests.meanings import fit, path_rows

LABELS = {"a": "Trouble sleeping", "b": "Low mood, $5 or $6", "c": "Tired", "d": "Tired"}
SHOWN = {"Trouble sleeping", "Low mood, $5 or $6", "Tired (c)", "Tired (d)", "e"}
PLOTS = [bgm.plots.network, bgm.plots.networks, bgm.plots.heatmap, bgm.plots.centrality]
PLOTS += [bgm.plots.differences, lambda x, **more: bgm.plots.heatmap(x, "evidence", **more)]


def texts(figure):
    axes = figure.axes[0]
    return {x.get_text() for x in [*axes.texts, *axes.get_yticklabels()]}


@pytest.fixture(scope="module", params=["sav", "dta"])
def from_file(request, tmp_path_factory):
    path = tmp_path_factory.mktemp("labels") / f"survey.{request.param}"
    write = getattr(pytest.importorskip("pyreadstat"), f"write_{request.param}")
    write(path_rows().assign(sex=[1, 2] * 200), str(path), column_labels=LABELS)
    result = fit(bgm.joint_ggm(path, "sex"), 30)
    return bgm.load(bgm.save(result, path.with_suffix(".nc"), rows=False))


@pytest.mark.parametrize("draw", PLOTS)
def test_a_files_labels_are_the_default_and_can_be_changed_or_left_out(from_file, draw):
    assert texts(draw(from_file)) >= SHOWN
    assert texts(draw(from_file, labels={"e": "Worry", "sex": "Sex"})) >= {"Worry", "Tired (c)"}
    assert texts(draw(from_file, labels=False)) >= set("abcde")


def test_the_report_has_them_and_the_tables_keep_the_columns_names(from_file):
    page = bgm.report(from_file, "survey.html").read_text("utf-8")
    assert "Trouble sleeping -- Low mood" in page and "a -- b" not in page
    assert "a -- b" in bgm.edge_summary(from_file).index


@pytest.mark.parametrize("labels", [["one", "two"], "abcde", {"x": "Unknown"}])
def test_labels_that_fit_no_variable_are_refused(marks_result, labels):
    with pytest.raises(bgm.InputError, match="labels"):
        bgm.plots.network(marks_result, labels=labels)
