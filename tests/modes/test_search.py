import numpy as np
import pytest
from scipy import optimize, special, stats

import bgm_models as bgm
from bgm_models import priors
from custom_steps import ECM
from tests.support import run

TRUTH = bgm.datasets.true_precision("ar1", 6)
DATA = bgm.datasets.simulate(TRUTH, 80, random_seed=1)
GAPPY = DATA.mask(np.random.default_rng(1).random(DATA.shape) < 0.2)
MEMBER = np.repeat([0, 1, 2], [45, 30, 5])
PAIRS, CHAIN = np.triu_indices(6, 1), np.abs(TRUTH[np.triu_indices(6, 1)]) > 0
GROUPED = priors.SpikeSlab(0.1, 3, 2, priors.BetaBinomial(2, 3), [0, 0, 0, 1, 1, 1], tau_shape=2)
EXACT = {"tol": 1e-10, "max_iterations": 20_000}


def log_likelihood(rows, mu, precision):
    covariance, total = np.linalg.inv(precision), -np.linalg.slogdet(precision)[1] / 2
    for row, seen in zip(rows, ~np.isnan(rows), strict=True):
        block, residual = covariance[np.ix_(seen, seen)], (row - mu)[seen]
        total -= (np.linalg.slogdet(block)[1] + residual @ np.linalg.solve(block, residual)) / 2
    return total


def spike_slab_density(rows, mu, precision, tau):
    """The density of GROUPED as the manual states it, at the best rate."""
    sd = 1 / np.sqrt(tau[(PAIRS[0] > 2) * 1 + (PAIRS[1] > 2)])
    spike, slab = (stats.norm.pdf(precision[PAIRS], 0, v * sd) for v in (0.1, 3))
    best = optimize.minimize_scalar(
        lambda rate: (
            -np.log(rate * slab + (1 - rate) * spike).sum() - np.log(rate * (1 - rate) ** 2)
        ),
        bounds=(0, 1),
        options={"xatol": 1e-12},
    )
    prior = -best.fun - np.trace(precision) + np.sum(np.log(tau) - tau)
    return log_likelihood(rows, mu, precision) + prior


def symmetric(rng, shape):
    noise = rng.normal(size=shape)
    return noise + noise.mT


@pytest.mark.parametrize("data", [DATA, GAPPY], ids=["complete", "gappy"])
def test_the_spike_and_slab_mode_is_a_stationary_point(data):
    at = bgm.find_mode(bgm.ggm(data, GROUPED, standardize=False), **EXACT).initvals
    rng = np.random.default_rng(1)

    def slope(precision):
        direction = {
            "mu": rng.normal(size=6),
            "precision": symmetric(rng, (6, 6)),
            "tau": rng.normal(size=3),
        }
        start = at | {"precision": precision}
        ends = [[start[k] + h * step for k, step in direction.items()] for h in (-1e-5, 1e-5)]
        return abs(np.diff([spike_slab_density(data.to_numpy(), *end) for end in ends])[0]) / 2e-5

    assert max(slope(at["precision"]) for _ in range(5)) < 1e-4
    assert slope(1.01 * at["precision"]) > 1e-2  # a planted error


def joint_density(prior, mu, precision):
    w, fused = precision[:, *PAIRS], isinstance(prior, priors.FusedLasso)
    spread = abs(w - np.roll(w, 1, axis=0)).sum(axis=0) if fused else np.linalg.norm(w, axis=0)
    a = prior.lam1 / np.array([[prior.v0], [1], [1]])
    c = prior.lam2 / np.array([[prior.v0], [prior.v0], [1]])
    cells = a**3 * c ** (3 if fused else 1) * np.exp(-a * abs(w).sum(axis=0) - c * spread)

    def given(logits):
        edge, differs = special.expit(logits)
        states, rates = {
            None: ([0, 0, 1], []),
            "single": ([1 - edge, 0, edge], [edge]),
            "double": (
                [(1 - edge) * (1 - differs), edge * (1 - differs), edge * differs],
                [edge, differs],
            ),
        }[prior.selection]
        return -np.log(states @ cells).sum() - 5 * np.log1p(-np.array(rates)).sum()

    best = optimize.minimize(given, [-1, -3], bounds=[(-40, 9)] * 2, method="Powell", tol=1e-12)
    likelihood = sum(
        log_likelihood(GAPPY.to_numpy()[g == MEMBER], mu[g], precision[g]) for g in range(3)
    )
    return likelihood - best.fun - prior.lam0 * np.trace(precision, axis1=1, axis2=2).sum() / 2


@pytest.mark.parametrize("selection", [None, "single", "double"])
@pytest.mark.parametrize("kind", [priors.FusedLasso, priors.GroupLasso])
def test_no_direction_improves_on_a_joint_mode(kind, selection):
    prior, rng = kind(2, 1, 0.5, 0.15, selection), np.random.default_rng(1)
    at = bgm.find_mode(bgm.joint_ggm(GAPPY, MEMBER, prior, standardize=False), **EXACT).initvals
    mu, precision = at["mu"], at["precision"]
    assert (precision == precision.mT).all() and np.linalg.eigvalsh(precision).min() > 0
    assert 0 < np.count_nonzero(precision[:, *PAIRS]) < 45
    # Moves that keep the zeros and the ties are smooth; the others cross the penalty's kinks.
    smooth = [precision * symmetric(rng, (6, 6)) for _ in range(3)]
    kinked = [
        symmetric(rng, (3, 6, 6)) * (np.eye(6)[k] * np.eye(6)[:, [k - 2]]).T for k in range(6)
    ]
    peak = joint_density(prior, mu, precision)
    for direction in [*smooth, *(d + d.mT for d in kinked)]:
        for h in (-1e-4, 1e-4):
            assert (
                joint_density(prior, mu + h * rng.normal(size=(3, 6)), precision + h * direction)
                < peak + 1e-8
            )


@pytest.mark.parametrize(
    "make",
    [
        lambda: bgm.ggm(GAPPY, GROUPED),
        lambda: bgm.ggm(
            bgm.Summary(DATA.cov(), 80), priors.SpikeSlab(0.1, graph=priors.Bernoulli(0.2))
        ),
        lambda: bgm.joint_ggm(GAPPY, MEMBER, priors.FusedLasso(v0=0.1)),
        lambda: bgm.joint_ggm(DATA, MEMBER, priors.GroupLasso(v0=0.1, selection="single")),
        lambda: bgm.joint_ggm(DATA, MEMBER, priors.FusedLasso(1, 5, 2, selection=None)),
    ],
)
def test_the_objective_never_falls_and_the_trace_is_not_taken_for_draws(make):
    with make() as model:
        trace = run(model, draws=150, tune=0, step=ECM())
    objective = trace.sample_stats["ecm_objective"][0].to_numpy()
    assert np.diff(objective).min() > -1e-9 < objective[-1] - objective[0] - 0.1
    assert trace.sample_stats["ecm_move"][0, -1] < 1e-3
    for summary in (bgm.edge_probabilities, bgm.precision_matrix, bgm.impute):
        with pytest.raises(bgm.InputError, match="optimisation trace"):
            summary(trace)


def test_a_mode_is_read_like_a_result_and_starts_the_sampler():
    edge_prior = np.full((6, 6), 0.3)
    edge_prior[[0, 1, 0, 5], [1, 0, 5, 0]] = [0, 0, 1, 1]
    model = bgm.ggm(100 * DATA, priors.SpikeSlab(graph=priors.Bernoulli(edge_prior)))
    mode = bgm.find_mode(model)
    assert bgm.edge_probabilities(mode).loc[0, [1, 5]].tolist() == [0, 1]
    assert bgm.edge_summary(mode).columns[2:].tolist() == ["probability", "partial_correlation"]
    assert bgm.covariance_matrix(mode).loc[3, 3] == pytest.approx(1e4 * DATA[3].var(), rel=0.05)
    assert "one local mode" in bgm.report(mode, "mode.html").read_text()
    with pytest.raises(bgm.InputError, match="initvals"):
        bgm.top_graphs(mode)
    first = run(model, draws=1, tune=0, initvals=mode.initvals).posterior["graph"]
    assert (first[0, 0] != mode.edges).sum() <= 3


def test_a_copula_mode_keeps_its_scale_and_says_that_it_is_stochastic():
    data = bgm.datasets.simulate(TRUTH, 400, mixed=True, random_seed=1)
    mode = bgm.find_mode(bgm.copula_ggm(data.mask(np.eye(400, 6) == 1), priors.SpikeSlab(0.1, 10)))
    assert (mode.edges == CHAIN).all()
    assert np.diag(np.linalg.inv(mode.initvals["precision"])) == pytest.approx(1, abs=0.02)
    assert bgm.covariance_matrix(mode).to_numpy() == pytest.approx(
        np.linalg.inv(TRUTH), abs=4 / np.sqrt(400)
    )
    assert "stochastic approximation" in bgm.impute(mode).notes[0]


def test_running_out_of_iterations_gives_a_typed_warning():
    with pytest.warns(bgm.ConvergenceWarning, match="max_iterations"):
        mode = bgm.find_mode(bgm.ggm(DATA, priors.SpikeSlab()), max_iterations=1)
    assert not mode.converged
    assert np.linalg.eigvalsh(bgm.precision_matrix(mode)).min() > 0
    assert "did not converge" in bgm.report(mode, "mode.html").read_text()


@pytest.mark.parametrize(
    ("prior", "message"),
    [
        (priors.GWishart(), "SpikeSlab"),
        (priors.SpikeSlab(graph=priors.BetaBinomial(0.5, 1)), "at least 1"),
        (
            priors.SpikeSlab(graph=priors.SizeBased(pmf=np.arange(1, 17) ** 3 % 7 + 1)),
            "independent",
        ),
    ],
)
def test_priors_without_a_mode_finder_are_refused(prior, message):
    with pytest.raises(bgm.InputError, match=message):
        bgm.find_mode(bgm.ggm(DATA, prior))


@pytest.mark.parametrize(("a", "b"), [(1, 1), (2, 5), (30, 30)])
def test_on_two_nodes_the_rate_has_the_beta_prior_that_was_given(marks, a, b):
    prior = priors.SpikeSlab(v0=0.3, graph=priors.BetaBinomial(a, b))
    mode = bgm.find_mode(bgm.ggm(marks[["mechanics", "statistics"]], prior), tol=1e-10)
    [slab], entry = mode.probabilities["graph"], mode.initvals["precision"][0, 1]
    rate = (a - 1 + slab) / (a + b - 1)
    weights = np.array([1 - rate, rate]) * stats.norm.pdf(entry, scale=[0.3, 1])
    assert slab == pytest.approx(weights[1] / weights.sum(), abs=1e-4)
    assert abs(rate - 0.5) > 1e-3


def test_a_prior_on_the_size_has_no_mode(marks):
    graph = priors.SizeBased(pmf=stats.betabinom.pmf(range(11), 10, 2, 3))
    with pytest.raises(bgm.InputError, match=r"priors\.BetaBinomial"):
        bgm.find_mode(bgm.ggm(marks, priors.SpikeSlab(v0=0.1, graph=graph)))
