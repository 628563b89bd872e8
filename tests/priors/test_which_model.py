"""The manual's table of priors and models is what the factories do."""

from pathlib import Path

import pytest

import bgm_models as bgm
from bgm_models import priors
from tests.examples import FACTORIES, TABLE

COLUMNS = {
    "`ggm`, `copula_ggm`, `graphical_var`": ["ggm", "copula_ggm", "graphical_var"],
    "`mcar`": ["mcar"],
    "Matrix models": ["matrix_normal_ggm", "matrix_dlm"],
    "`joint_ggm`": ["joint_ggm"],
    "Latent models": ["latent_ggm", "latent_mixture"],
    "`ising`": ["ising"],
}
BUILDERS = FACTORIES | {"ising": lambda data, prior: bgm.ising(data > data.median(), prior)}
ONE_PRECISION = {"`joint_ggm`": "No tie", "Latent models": "Free variances"}
ROWS = {
    ("AdaptiveSlab",): {"Latent models": "Free variances"},
    ("GWishart", "HyperInverseWishart"): ONE_PRECISION,
    ("SpikeSlab",): ONE_PRECISION | {"Matrix models": "No common scale"},
    ("JointSlab", "FusedLasso", "GroupLasso"): dict.fromkeys(COLUMNS, "No groups"),
    ("MarginalUniform", "SpikeSlabCorrelation"): dict.fromkeys(COLUMNS, "Unit variances"),
    ("Leroux", "Separable", "Heterogeneous", "Coregional", "Multifold"): dict.fromkeys(
        COLUMNS, "No map"
    ),
    ("Interactions",): dict.fromkeys(COLUMNS, "No log odds"),
}


def works(factory, prior):
    try:
        BUILDERS[factory](TABLE, getattr(priors, prior)())
    except bgm.InputError as error:
        assert f"not {prior}(" in str(error)
        return False
    return True


@pytest.mark.parametrize("names", ROWS, ids=lambda names: names[0])
def test_the_manual_says_which_prior_works_in_which_model_and_why_not(names):
    cells = [", ".join(f"`{name}`" for name in names)]
    for column, factories in COLUMNS.items():
        (answer,) = {works(factory, name) for factory in factories for name in names}
        cells.append("**Yes**" if answer else (ROWS[names] | {"`ising`": "No precision"})[column])
    page = (Path(__file__).parents[2] / "docs" / "priors.md").read_text(encoding="utf-8")
    assert f"| Prior | {' | '.join(COLUMNS)} |" in page
    assert f"| {' | '.join(cells)} |" in page


def test_the_table_has_every_factory():
    assert sorted(x for factories in COLUMNS.values() for x in factories) == sorted(BUILDERS)
