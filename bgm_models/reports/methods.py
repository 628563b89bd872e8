"""A paragraph on the methods, with its references, for a user to paste into a paper."""

from collections.abc import Iterator
from importlib import metadata

from bgm_models.families import family_of
from bgm_models.priors.value import decode
from bgm_models.results import html
from bgm_models.results.coverage import missing_share
from bgm_models.results.diagnostics import Diagnosis
from bgm_models.results.edge_odds import RULE
from bgm_models.results.fit import Fit

REFERENCES = {
    "Abril-Pla et al., 2023": "Abril-Pla, O., Andreani, V., Carroll, C., et al. (2023). PyMC: a "
    "modern and comprehensive probabilistic programming framework in Python. PeerJ Computer "
    "Science, 9, e1516.",
    "Armstrong et al., 2007": "Armstrong, H., Carter, C. K., Wong, K. K. F., & Kohn, R. (2007). "
    "Bayesian covariance matrix estimation using a mixture of decomposable graphical models. "
    "UNSW School of Economics Discussion Paper 2007/13.",
    "Asparouhov et al., 2018": "Asparouhov, T., Hamaker, E. L., & Muthén, B. (2018). Dynamic "
    "structural equation models. Structural Equation Modeling, 25, 359-388.",
    "Barnard et al., 2000": "Barnard, J., McCulloch, R., & Meng, X.-L. (2000). Modeling covariance "
    "matrices in terms of standard deviations and correlations, with application to shrinkage. "
    "Statistica Sinica, 10, 1281-1311.",
    "Byass et al., 2019": "Byass, P., Hussain-Alkhateeb, L., D'Ambruoso, L., et al. (2019). An "
    "integrated approach to processing WHO-2016 verbal autopsy data: the InterVA-5 model. BMC "
    "Medicine, 17, 102.",
    "Epskamp et al., 2018": "Epskamp, S., Waldorp, L. J., Mõttus, R., & Borsboom, D. (2018). The "
    "Gaussian graphical model in cross-sectional and time-series data. Multivariate Behavioral "
    "Research, 53, 453-480.",
    "Hoff, 2007": "Hoff, P. D. (2007). Extending the rank likelihood for semiparametric copula "
    "estimation. The Annals of Applied Statistics, 1, 265-283.",
    "Leroux et al., 2000": "Leroux, B. G., Lei, X., & Breslow, N. (2000). Estimation of disease "
    "rates in small areas: a new mixed model for spatial dependence. In Statistical Models in "
    "Epidemiology, the Environment, and Clinical Trials, 179-191. Springer.",
    "Li, 2018": "Li, Z. (2018). Bayesian methods for graphical models with limited data. PhD "
    "thesis, University of Washington.",
    "Liang, 2019": "Liang, Y. (2019). Graph-based multivariate conditional autoregressive models. "
    "Statistical Theory and Related Fields, 3, 158-169.",
    "Liang and Zeger, 1986": "Liang, K.-Y., & Zeger, S. L. (1986). Longitudinal data analysis "
    "using generalized linear models. Biometrika, 73, 13-22.",
    "Marsman et al., 2025": "Marsman, M., van den Bergh, D., & Haslbeck, J. M. B. (2025). Bayesian "
    "analysis of the ordinal Markov random field. Psychometrika, 90, 146-182.",
    "Roverato, 2002": "Roverato, A. (2002). Hyper inverse Wishart distribution for "
    "non-decomposable graphs and its application to Bayesian inference for Gaussian graphical "
    "models. Scandinavian Journal of Statistics, 29, 391-411.",
    "Wang, 2015": "Wang, H. (2015). Scaling it up: stochastic search structure learning in "
    "graphical models. Bayesian Analysis, 10, 351-377.",
    "Wang and West, 2009": "Wang, H., & West, M. (2009). Bayesian analysis of matrix normal "
    "graphical models. Biometrika, 96, 821-834.",
    "Williams and Savitsky, 2020": "Williams, M. R., & Savitsky, T. D. (2020). Uncertainty "
    "estimation for pseudo-Bayesian inference under complex sampling. International Statistical "
    "Review. doi:10.1111/insr.12376.",
}


def _software() -> str:
    try:
        return f"bgm-models {metadata.version('bgm-models')}"
    except metadata.PackageNotFoundError:
        return "bgm-models"


def size_of(fit: Fit, rows: str) -> str:
    """Say how large a factory's data are, with a word for their rows."""
    if shape := fit.description.shape:
        return "{:,} matrices of {} rows and {} columns".format(*shape)
    if fit.description.is_map:
        periods, count = len(fit.description.periods), len(fit.nodes)
        over = f" in {periods} periods" * bool(periods)
        return f"{fit.description.rows:,} areas{over}, with {count} response{'s' * (count > 1)}"
    return f"{fit.description.rows:,} {rows} of {len(fit.nodes)} variables"


def _data(fit: Fit) -> Iterator[str]:
    fitted = fit.description
    if fitted.model:
        yield f"The data were {size_of(fit, 'observations')}."
    if fitted.covariates:
        covariates = ", ".join(str(name) for name, _ in fitted.covariates.columns)
        yield f"The network is adjusted for {covariates}, by a regression within the model."
    if sampling := " and ".join(fitted.sampling):
        yield (
            f"To allow for the {sampling}, we used a pseudo-likelihood (Williams and Savitsky, "
            f"2020), scaled to an effective sample size of {sum(fitted.effective_rows):,.0f} by "
            "sandwich estimates of the edges' variances (Liang and Zeger, 1986)."
        )
    if fitted.robust:
        yield "To limit outliers' influence, rows were multivariate Student t."


def _sentences(fits: list[Fit], diagnosis: Diagnosis) -> Iterator[str]:
    first = next((fit for fit in fits if fit.description.model), fits[0])
    section = family_of(first.description).report
    software = f"{_software()} and PyMC (Abril-Pla et al., 2023)"
    yield f"We fitted {section.in_words}, with {software}."
    yield from _data(first)
    yield from section.methods(first)
    if share := missing_share(first):
        yield f"The missing values ({100 * share:.2g}%) were modelled as missing at random."
    priors = [decode(fit.description.prior) or fit.prior for fit in fits]
    if len(set(priors)) == 1:
        yield f"We used {priors[0].in_words}, specified as {priors[0]!r}."
    else:
        for prior in dict.fromkeys(priors):
            graphs = " and ".join(
                x.var for x, own in zip(fits, priors, strict=True) if own == prior
            )
            yield f"For {graphs} we used {prior.in_words}, specified as {prior!r}."
    if first.is_mode:
        yield "A posterior mode was found by expectation conditional maximisation (Li, 2018)."
        return
    chains, draws = (first.dataset("posterior").sizes.get(x, 1) for x in ("chain", "draw"))
    word = "chain" if chains == 1 else "chains"
    source = "average over graphs, in" if first.pairs.size else "come from"
    yield f"Estimates {source} {chains} Markov {word} of {draws:,} draws."
    if len(table := diagnosis.table.dropna()):
        yield (
            f"The largest split R-hat was {table['r_hat'].max():.2f}, and the smallest effective "
            f"sample size {table['ess'].min():,.0f}."
        )
    yield from [RULE] if first.pairs.size else []
    yield "Intervals are equal-tailed 95% credible intervals."
    yield from section.rules(first)


def methods_section(fits: list[Fit], diagnosis: Diagnosis) -> Iterator[str]:
    """Yield the paragraph, and the works that it cites."""
    text = " ".join(_sentences(fits, diagnosis))
    yield html.tag("h2", "Methods, for your paper")
    yield html.tag("blockquote", text)
    yield html.bullets([work for citation, work in REFERENCES.items() if citation in text])
