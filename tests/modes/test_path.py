import numpy as np
import pytest

import bgm_models as bgm
from bgm_models import priors

TRUTH = bgm.datasets.true_precision("ar1", 20)
CHAIN = TRUTH[np.triu_indices(20, 1)] != 0
DATA = bgm.datasets.simulate(TRUTH, 200, random_seed=1)


def path_of(model, **options):
    return bgm.mode_path(model, progressbar=False, **options)


@pytest.fixture(scope="module")
def path():
    return path_of(bgm.ggm(DATA, priors.SpikeSlab()))


def test_the_default_path_runs_from_dense_to_sparse(path):
    sizes = path.summary()["edges"]
    assert len(path) == 40 and sizes.iloc[0] > 19 > sizes.iloc[-1]
    assert all(np.linalg.eigvalsh(mode.initvals["precision"]).min() > 0 for mode in path)
    assert (path.select().edges == CHAIN).all()


@pytest.mark.parametrize("criterion", ["aic", "bic", "ebic", "cv", "stars"])
def test_every_criterion_keeps_the_true_edges(path, criterion):
    mode = path.select(criterion)
    assert mode.edges[CHAIN].all()
    assert criterion in path.summary()
    assert mode.v0 == mode.prior.v0


def test_bic_is_that_of_the_graphs_own_fit(path):
    mode, rows = path.select("bic"), 199
    covariance = DATA.corr().to_numpy() + np.eye(20) / rows
    precision = -np.diag(np.r_[0, 1 / np.diag(covariance)[1:-1], 0])
    for j in range(19):  # a chain has a closed form
        precision[j : j + 2, j : j + 2] += np.linalg.inv(covariance[j : j + 2, j : j + 2])
    fit = rows * (np.linalg.slogdet(precision)[1] - np.sum(DATA.corr().to_numpy() * precision))
    constant = 200 * np.log(2 * np.pi * DATA.var()).sum()
    assert path.summary()["bic"][mode.v0] == pytest.approx(constant - fit + 19 * np.log(rows))


def test_selection_does_not_depend_on_what_was_selected_before():
    first, second = (path_of(bgm.ggm(DATA, priors.SpikeSlab()), v0=[0.1, 0.2]) for _ in range(2))
    first.select("stars"), first.select("cv"), second.select("cv")
    assert first.summary()["cv"].equals(second.summary()["cv"])


@pytest.mark.parametrize("criterion", [None, "cv"])
@pytest.mark.parametrize("factory", [bgm.ggm, bgm.copula_ggm])
def test_paths_with_missing_cells(factory, criterion):
    data = DATA.iloc[:, :6].mask(np.random.default_rng(1).random((200, 6)) < 0.1)
    mode = path_of(factory(data, priors.SpikeSlab()), v0=[0.05, 0.15, 0.9]).select(criterion)
    assert (np.diag(bgm.edge_probabilities(mode), 1) > 0.5).all()


def test_a_joint_path_ends_at_the_priors_own_mode():
    model = bgm.joint_ggm(DATA, np.arange(200) % 3, priors.FusedLasso())
    path = path_of(model)
    assert [1 / mode.v0 for mode in path] == pytest.approx(np.linspace(6, 50, 10))
    assert (path.select().edges == bgm.find_mode(model).edges).all()
    for criterion in (None, "bic", "cv"):
        assert (path.select(criterion).edges == CHAIN).all()


def test_the_path_plot_and_the_progress_bar(path, capsys):
    others, edges = bgm.plots.path(path).axes[0].collections
    assert (len(others.get_segments()), len(edges.get_segments())) == (171, 19)
    bgm.mode_path(bgm.ggm(DATA, priors.SpikeSlab()), [0.1])
    assert "Finding modes" in capsys.readouterr().out


def test_bad_requests_are_refused(path):
    model, plain = bgm.ggm(DATA, priors.SpikeSlab()), priors.FusedLasso(selection=None)
    for call, message in [
        (lambda: path.select("best"), "'stars'"),
        (lambda: bgm.edge_summary(path), "path.select"),
        (lambda: path_of(model, v0=[0.2, 0.1]), "must rise"),
        (lambda: path_of(model, v0=[0.1, 2]), "at most"),
        (lambda: path_of(bgm.joint_ggm(DATA, np.arange(200) % 2, plain)), "find_mode"),
        (
            lambda: path_of(bgm.ggm(bgm.Summary(DATA.cov(), 200), priors.SpikeSlab())).select("cv"),
            "needs rows",
        ),
    ]:
        with pytest.raises(bgm.InputError, match=message):
            call()
