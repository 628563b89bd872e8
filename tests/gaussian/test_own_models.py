"""Priors inside models that users write."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

import bgm_models as bgm
import custom_steps as cs
from bgm_models import priors
from tests.support import NUMPY, POSTERIORS, assert_mean, assert_reference, chain, run

CASE = POSTERIORS["g_wishart"]
DATA = np.array(CASE["data"])
PRIORS = [
    priors.GWishart(),
    priors.HyperInverseWishart(scale="identity"),
    priors.SpikeSlab(),
    priors.AdaptiveSlab(),
]


def test_nuts_on_the_mean_beside_our_step_gives_the_reference_posterior():
    with pm.Model() as model:
        precision = priors.GWishart(graph=priors.Uniform()).create(5)
        pm.MvNormal("y", pm.Flat("mu", shape=5), tau=precision, observed=DATA)
    result = run(model, draws=2000, tune=200)
    assert "diverging" in result.sample_stats
    assert_reference(result.posterior["graph"][0], CASE["posterior"]["edges"], within=np.inf)
    assert_mean(result.posterior["mu"][0], DATA.mean(axis=0))


@pytest.mark.parametrize("prior", PRIORS, ids=lambda prior: type(prior).__name__)
def test_several_observed_and_latent_nodes_add_up(prior):
    shift, scale = np.arange(5.0), np.linspace(1, 3, 5)
    with pm.Model() as whole:
        cs.Scatter("scatter", 14, prior.create(5), np.ones(5), observed=DATA.T @ DATA)
    with pm.Model() as parts:
        precision = pm.Deterministic("alias", prior.create(5))
        mean = pm.Normal("mean", shape=5, initval=shift)
        pm.MvNormal("a", mean, tau=precision, observed=DATA[:4] + shift)
        pm.MvNormal("b", 0, tau=precision, shape=(2, 2, 5), initval=DATA[4:8].reshape(2, 2, 5))
        pm.MvNormal("c", 0, cov=pt.linalg.inv(precision), observed=DATA[8])
        cs.PrecisionNormal("d", mean, precision, scale, observed=DATA[9:] * scale + shift)
        pm.Deterministic("covariance", pt.linalg.inv(precision))
    assert chain(parts, 5, tune=0)["precision"] == pytest.approx(
        chain(whole, 5, tune=0)["precision"]
    )


@pytest.mark.filterwarnings("ignore:Data in y contains missing values")
@pytest.mark.parametrize("gaps", [np.eye(14, 5), np.eye(14, 1)], ids=["cells", "a row"])
def test_cells_that_pymc_imputes_are_counted_once(gaps):
    gappy = np.where(gaps, np.nan, DATA)
    models = []
    for data in (gappy, np.nan_to_num(gappy)):  # PyMC starts the missing cells at the mean
        with pm.Model() as model:
            pm.MvNormal("y", 0, tau=priors.GWishart().create(5), observed=data)
        models.append(chain(model, 5, tune=0)["precision"])
    assert models[0] == pytest.approx(models[1])


def test_two_priors_in_one_model():
    other = POSTERIORS["spike_slab"]
    with pm.Model() as model:
        first = priors.GWishart(graph=priors.Uniform()).create(5)
        second = priors.SpikeSlab(0.1, 1, 1, priors.Bernoulli(0.3)).create(list("abcd"), "other_")
        for name, precision, rows in [("y", first, DATA), ("z", second, np.array(other["data"]))]:
            cs.PrecisionNormal(name, cs.FlatMean(f"{name}_mu", rows[0]), precision, observed=rows)
        with pytest.raises(bgm.InputError, match="prefix="):
            priors.GWishart().create(3)
    result = run(model, draws=2000)
    assert_reference(result.posterior["graph"][0], CASE["posterior"]["edges"], within=np.inf)
    assert_reference(result.posterior["other_graph"][0], other["posterior"]["edges"], within=np.inf)
    assert bgm.edge_summary(result, "other_graph").index[0] == "a -- b"
    assert "<h2>other_graph</h2>" in bgm.report(result, "two.html").read_text()


@pytest.mark.parametrize(
    "use",
    [
        lambda k, g: pm.MvNormal("y", 0, cov=k, observed=DATA),
        lambda k, g: pm.MvNormal("y", 0, tau=2 * k, observed=DATA),
        lambda k, g: pm.MvNormal("y", 0, tau=k[:3, :3], observed=DATA[:, :3]),
        lambda k, g: pm.MvNormal("y", k[0], tau=k, observed=DATA),
        lambda k, g: pm.MvStudentT("y", nu=4, mu=np.zeros(5), tau=k, observed=DATA),
        lambda k, g: cs.PrecisionNormal("y", 0, k, scale=pt.diag(k), observed=DATA),
        lambda k, g: pm.Potential("y", -pt.sum(k**2)),
        lambda k, g: pm.Poisson("y", 1 + g.sum(), observed=3),
        lambda k, g: pm.Normal("y", pm.Deterministic("d", k[0, 0]), observed=1),
    ],
)
def test_a_use_that_would_be_sampled_wrongly_is_refused(use):
    with pm.Model() as model:
        use(priors.GWishart().create(5), model["graph"])
    with pytest.raises(bgm.InputError, match=r"'y' depends on .* would be wrong"):
        cs.GraphStep(model=model)


def test_a_random_scale_and_the_wrong_kind_of_graph_are_refused():
    with pm.Model() as model:
        cs.GWishart("K", cs.Graph("g", np.full(3, 0.5)), 3, pm.HalfNormal("s") * np.eye(3))
    with pytest.raises(bgm.InputError, match="depends on 's', but it must be fixed"):
        run(model, compile_kwargs={**NUMPY})
    with pm.Model() as model:
        cs.HyperInverseWishart("K", cs.Graph("g", np.full(3, 0.5)), 3, np.eye(3))
    with pytest.raises(bgm.InputError, match="DecomposableGraph"):
        run(model)


def test_a_minibatch_is_refused():
    with pm.Model() as model:
        pm.MvNormal("y", 0, tau=priors.GWishart().create(5), observed=DATA, total_size=100)
    with pytest.raises(bgm.InputError, match="would be wrong"):
        cs.GraphStep(model=model)


def test_a_submodel_made_before_the_prior_keeps_its_likelihood():
    with pm.Model() as model:
        inner = pm.Model("inner")
        precision = priors.GWishart().create(5)
        with inner:
            y = pm.MvNormal("y", 0, tau=precision, observed=DATA)
    assert model.observed_RVs == [y]


@pytest.mark.parametrize("scale", [lambda: [2.0], lambda: pm.Gamma("s", 1, 1, observed=[2.0] * 5)])
def test_a_scale_may_be_one_number_or_an_observed_variable(scale):
    draws = []
    for make in (scale, lambda: np.full(5, 2.0)):
        with pm.Model() as model:
            mu, precision = cs.FlatMean("mu", DATA[0]), priors.GWishart().create(5)
            cs.PrecisionNormal("y", mu, precision, make(), observed=DATA)
        draws.append(chain(model, 3, tune=0)["mu"])
    assert (draws[0] == draws[1]).all()
