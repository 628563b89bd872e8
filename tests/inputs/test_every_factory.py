"""Every awkward input, through every factory that it can reach."""

import io
import re
from functools import partial

import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pytest
from pymc.backends.arviz import find_observations

import bgm_models as bgm
from bgm_models import dlm, priors
from tests.examples import FACTORIES, TABLE, as_matrices
from tests.support import chain, quick_and_slow, random_covariance, run

PASSED = TABLE["algebra"] > 6.5
CLEAN = TABLE.assign(algebra=PASSED * 1.0)
CLEAN.iloc[3, [0, 2]] = np.nan
WORDS = CLEAN["algebra"].map({1: " Yes", 0: "N"}).fillna("Don't know")
SHUFFLED = np.random.default_rng(0).permutation(44)
DECIMAL_COMMAS = CLEAN.to_csv(sep=";", decimal=",", index=False)


def reread(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


SAME = {
    "nullable": CLEAN.convert_dtypes(),
    "arrow": CLEAN.convert_dtypes(dtype_backend="pyarrow"),
    "float32": CLEAN.astype("float32"),
    "array": CLEAN.to_numpy(),
    "polars": pl.from_pandas(CLEAN),
    "odd names": CLEAN.set_axis([1, 2.5, "größe", "<script>", "$x_1$"], axis=1),
    "numbers as text": CLEAN.map(lambda x: "." if np.isnan(x) else f" {x} "),
    "yes and no": CLEAN.assign(algebra=WORDS),
    "plus and minus": CLEAN.assign(algebra=CLEAN["algebra"].map({1: "+", 0: "-"})),
    "booleans": CLEAN.assign(algebra=CLEAN["algebra"].astype("boolean")),
    "decimal commas": reread(DECIMAL_COMMAS, sep=";", dtype=str).replace(
        r"^(\d+,\d{3})$", r"\g<1>0", regex=True
    ),
    "row numbers": reread(CLEAN.to_csv()),
    "ids and dates": CLEAN.assign(id=SHUFFLED, when=pd.date_range("2001", periods=44)[SHUFFLED]),
    "stray spaces": reread(CLEAN.to_csv(index=False, na_rep="n/a").replace(",", " , ")),
}
REFUSED = {
    "constant": (CLEAN.assign(bad=7.5), "'bad' is (empty or )?constant"),
    "empty": (CLEAN.assign(bad=np.nan), "'bad'.* is (empty|never observed)"),
    "duplicate": (CLEAN.assign(bad=CLEAN["vectors"]), "'bad' duplicates"),
    "repeated name": (CLEAN.rename(columns={"algebra": "vectors"}), "'vectors' is repeated"),
    "infinite": (CLEAN.assign(bad=1 / CLEAN["algebra"]), "'bad'.* is infinite"),
    "ambiguous": (
        CLEAN.assign(bad=[f"{k + 1},234" for k in range(44)]),
        "'bad' holds numbers as text",
    ),
    "text": (CLEAN.assign(bad=["a", "b", "c", "d"] * 11), "'bad' holds text"),
    "semicolons": (reread(DECIMAL_COMMAS.replace(",", ".")), "separator"),
    "total": (CLEAN.eval("total = vectors + analysis"), "'vectors', 'analysis', 'total'"),
    "codes": (
        CLEAN.assign(vectors=CLEAN["vectors"].mask(CLEAN.index % 9 == 0, -99)),
        "missing=.-99",
    ),
    "a limit": (
        CLEAN.assign(bad=["<2", *map(str, range(3, 89, 2))]),
        "'bad'.*(copula_ggm|normal)",
    ),
    "too wide": (np.zeros((44, 3001)), "3,001 variables, and the limit"),
}
WIDE = bgm.datasets.simulate(np.eye(14), 10, random_seed=1)
WORKS = {
    "more columns than rows": WIDE,
    "half missing, and empty rows": CLEAN.mask(
        np.random.default_rng(3).random(CLEAN.shape) < 0.5
    ).mask(CLEAN.index.to_series() == 9),
    "one yes, and many zeros": CLEAN.assign(
        rare=np.arange(44) == 8, counts=np.roll((CLEAN["vectors"] - 7).clip(0).round(), 1)
    ),
    "levels with gaps": CLEAN.assign(
        grade=[1, 2, 5, 9] * 5 + [9, 5, 1] * 8,
        pain=pd.Categorical(
            ["lo", "lo", "hi", "hi", "lo"] * 8 + ["hi"] * 4, ["lo", "mid", "hi"], ordered=True
        ),
    ),
}


FACTORS = [1e-8, 1e8, 1, 1, 1]
UNITS = TABLE * FACTORS + [0, 0, 1e9, 0, 0]
NODES, HALVES = list(TABLE), pd.Series(["a", "b"] * 22)
CASES = {}


def add(name, factory, outcome, build, detail=None):
    CASES[f"{name}-{factory}"] = outcome, build, detail


def with_prior(factory, kind=priors.GWishart, **options):
    """Build a factory's model of the table, with these options for the prior of its columns."""
    prior = priors.SpikeSlabCorrelation(**options) if "latent" in factory else kind(**options)
    if factory == "matrix_normal_ggm":
        return bgm.matrix_normal_ggm(as_matrices(TABLE), None, prior)
    return FACTORIES[factory](TABLE, priors.Separable(prior) if factory == "mcar" else prior)


def companion(name, factory, build, table, axis=0):
    """Add the cases of a labelled table: in another order, and with a label too few or too many."""
    square = table.ndim == 2 and table.index.equals(table.columns)
    labels = list(table.axes[axis])
    extra = labels[-1] + (1 if isinstance(labels[-1], int) else "?")

    def rebuilt(chosen, new):
        found = table
        for each in (0, 1) if square else (axis,):
            found = found.take(chosen, axis=each).set_axis(new, axis=each)
        return build(found)

    places = list(range(len(labels)))
    add(
        f"{name} reversed",
        factory,
        "same draws",
        partial(rebuilt, places[::-1], labels[::-1]),
        partial(build, table),
    )
    lacking = partial(rebuilt, places[:-1], labels[:-1])
    add(f"{name} lacking a label", factory, "refused", lacking, re.escape(str(labels[-1])))
    renamed = partial(rebuilt, places, [*labels[:-1], extra])
    add(
        f"{name} with a stray label",
        factory,
        "refused",
        renamed,
        re.escape(str(labels[-1])) + "|" + re.escape(str(extra)),
    )


def tables(factory):
    build = FACTORIES[factory]
    for name, table in SAME.items():
        if (name, factory) != ("ids and dates", "matrix_dlm"):  # which would sort by the dates
            add(name, factory, "same data", partial(build, table), partial(build, CLEAN))
    for name, (table, message) in REFUSED.items():
        if (name, factory) == ("empty", "latent_mixture"):  # a question that was never asked
            add(name, factory, "doubted", partial(build, table), "answer to 'bad'")
        elif (name, factory) != ("a limit", "copula_ggm"):
            add(name, factory, "refused", partial(build, table), message)
    for name, table in WORKS.items():
        add(name, factory, "works", partial(build, table))
    rescaled = partial(build, UNITS)
    if factory == "mcar":  # a response's sd is in its units too
        rescaled = partial(
            bgm.mcar, UNITS, nx.path_graph(44), sd=dict(zip(NODES, FACTORS, strict=True))
        )
    add("units", factory, "same graph", rescaled, partial(build, TABLE))
    add("markup", factory, "plain text", partial(build, SAME["odd names"].fillna(1)))
    add(
        "a run too long",
        factory,
        "refused",
        lambda: bgm.sample(build(TABLE), draws=10**10),
        r"needs [\d,.]+ GB.*var_names",
    )


def labelled_priors(factory):
    scale, build = pd.DataFrame(random_covariance(5), NODES, NODES), partial(with_prior, factory)
    companion("edge prior", factory, lambda x: build(graph=priors.Bernoulli(x)), scale.abs() / 9)
    companion("fixed graph", factory, lambda x: build(graph=x), 1 * (scale > 0.3))
    if "latent" in factory:
        return
    companion("scale", factory, lambda x: build(scale=x), scale)
    add(
        "an indefinite scale",
        factory,
        "refused",
        lambda: build(scale=2 - np.eye(5)),
        "not positive",
    )
    cycle = partial(build, priors.HyperInverseWishart, graph=nx.cycle_graph(NODES))
    add("a chordless cycle", factory, "refused", cycle, "'algebra' - .* without a chord")
    if "matrix" not in factory:
        groups = pd.Series(list("aabbb"), NODES)
        companion("variable groups", factory, lambda x: build(priors.SpikeSlab, groups=x), groups)


def groups_and_marginals():
    means = CLEAN.groupby(HALVES).mean()
    mixture = partial(bgm.latent_mixture, CLEAN)
    companion("groups", "joint_ggm", partial(bgm.joint_ggm, TABLE), HALVES)
    companion("labels", "latent_mixture", mixture, HALVES)
    companion("populations", "latent_mixture", lambda x: mixture(HALVES, populations=x), HALVES)
    companion("marginals", "latent_ggm", lambda x: bgm.latent_ggm(CLEAN, marginals=x), means.mean())
    companion("marginals", "latent_mixture", lambda x: mixture(marginals=x), means, axis=1)
    companion("classes", "latent_mixture", lambda x: mixture(HALVES, marginals=x), means)
    words = CLEAN.assign(algebra=CLEAN["algebra"].map({0: "small", 1: "big"}))
    add(
        "a marginal of two words",
        "latent_ggm",
        "refused",
        lambda: bgm.latent_ggm(words, marginals=means.mean()),
        "probability of 'small'",
    )
    add(
        "marginals made from two words",
        "latent_mixture",
        "works",
        lambda: bgm.latent_mixture(words, marginals=bgm.class_marginals(words, HALVES)),
    )
    unknown = HALVES.replace("b", "unknown"), means.rename({"b": "unknown"})
    add(
        "a class named unknown",
        "latent_mixture",
        "same draws",
        lambda: mixture(unknown[0], marginals=unknown[1]),
        lambda: mixture(HALVES, marginals=means),
    )
    certain = means.assign(algebra=[0, 1])
    add(
        "certain marginals",
        "latent_ggm",
        "doubted",
        lambda: bgm.latent_ggm(CLEAN, marginals=certain.loc["a"]),
        "'algebra'.*moved inside",
    )
    add(
        "certain marginals",
        "latent_mixture",
        "doubted",
        lambda: mixture(marginals=certain),
        "'algebra'.*moved inside",
    )
    add(
        "a class without rows",
        "latent_mixture",
        "works",
        lambda: mixture(["a"] * 44, marginals=means),
    )
    add(
        "a symptom that none has",
        "latent_mixture",
        "works",
        lambda: bgm.latent_mixture(CLEAN.assign(never="no"), HALVES),
    )
    add("a group of two rows", "joint_ggm", "works", lambda: bgm.joint_ggm(TABLE, TABLE.index < 2))
    add(
        "an indefinite covariance",
        "ggm",
        "refused",
        lambda: bgm.Summary([[1, 2], [2, 1]], 9),
        "not positive semidefinite",
    )


def maps():
    codes = [f"06{k:03}" for k in range(44)]
    counts = TABLE.round().set_axis(codes)
    expected = counts.iloc[::-1].set_axis(codes) + 1
    edges = pd.DataFrame({"from": codes[:-1], "to": codes[1:]})

    def build(y=counts, neighbours=edges, **given):
        return partial(bgm.mcar, y, neighbours, **given or {"expected": expected})

    companion("expected", "mcar", lambda x: build(expected=x)(), expected)
    companion("expected by response", "mcar", lambda x: build(expected=x)(), expected, axis=1)
    companion(
        "covariates", "mcar", lambda x: build(expected=5, covariates=x)(), expected["algebra"]
    )
    twice = np.r_[edges, edges.to_numpy()[:, ::-1], [[codes[0]] * 2]]
    add("borders twice, and a loop", "mcar", "same draws", build(neighbours=twice), build())
    apart = np.r_[edges[:20], edges[21:-1], [[codes[-1]] * 2]]
    add("islands", "mcar", "doubted", build(neighbours=apart), "3 parts.*islands '06043'")
    add("a blank last line", "mcar", "same draws", build(counts.reindex([*codes, np.nan])), build())
    add("an area without data", "mcar", "works", build(counts[1:]))
    for name, (model, message) in {
        "codes as numbers": (
            build(neighbours=edges.astype(int)),
            "'06000', where the map has 6000",
        ),
        "one-way borders": (build(neighbours=np.eye(44, k=1)), "'06000' has '06001', but not"),
        "an area off the map": (build(neighbours=edges[1:]), "'06000' are not in the map"),
        "negative counts": (build(-counts), "'06000' has -10 for 'mechanics'"),
        "fractional counts": (build(counts / 4), "'06000' has 2.5 for 'mechanics'"),
        "counts above trials": (build(trials=9), "'06000' has 10 for 'mechanics', with trials=9"),
        "nothing expected": (build(expected=0), "'06000' has 10 for 'mechanics', with expected=0"),
    }.items():
        add(name, "mcar", "refused", model, message)


def long_tables(factory, *components):
    months = pd.date_range("2001", periods=22, freq="MS")
    long = pd.MultiIndex.from_product([months, ["n", "s"], NODES]).to_frame(False, ["t", "r", "c"])
    long["y"] = TABLE.to_numpy().ravel()

    def build(lines):
        y = bgm.to_matrices(lines, index="t", row="r", column="c", value="y")
        return getattr(bgm, factory)(y, *components)

    blank = long.assign(y=long["y"].mask(long.index == 7))
    add("unsorted lines", factory, "same data", partial(build, long[::-1]), partial(build, long))
    add("an absent cell", factory, "same data", partial(build, long.drop(7)), partial(build, blank))
    add("a skipped date", factory, "works", partial(build, long[long["t"] != months[5]]))
    for day in ("2020-03-28 20:00", "2020-10-24 20:00"):
        hours = pd.date_range(day, periods=22, freq="h", tz="Europe/Paris").repeat(10)
        add(
            f"a change of the clocks on {day}",
            factory,
            "same data",
            partial(build, long.assign(t=hours)),
            partial(build, long),
        )
    repeated = pd.concat([long, long[7:8]])
    add(
        "a repeated cell",
        factory,
        "refused",
        partial(build, repeated),
        "'s', 'algebra'. has several",
    )


for each in FACTORIES:
    tables(each)
    if each != "joint_ggm":  # its priors take no labelled tables
        labelled_priors(each)
TOO_FEW = "more columns than rows-graphical_var"
CASES[TOO_FEW] = "refused", CASES[TOO_FEW][1], "lags need at least 10"
groups_and_marginals()
maps()
long_tables("matrix_normal_ggm")
long_tables("matrix_dlm", [dlm.Level()])
YEARLY = TABLE.set_axis(range(1980, 2024))
companion(
    "regressors",
    "matrix_dlm",
    lambda x: bgm.matrix_dlm(YEARLY, [dlm.Regression(x)]),
    YEARLY.cumsum()["algebra"],
)


@pytest.mark.parametrize("name", quick_and_slow(CASES, *(x for x in CASES if "markup" not in x)))
@pytest.mark.filterwarnings("ignore:.*'rare'(. never change| in group)")
def test_an_awkward_input_has_its_right_outcome(name):
    outcome, build, detail = CASES[name]
    match outcome:
        case "refused":
            with pytest.raises(bgm.InputError, match=detail):
                build()
        case "doubted":
            with pytest.warns(bgm.InputWarning, match=detail):
                build()
        case "works":
            assert all(np.isfinite(x).all() for x in chain(build(), 10, tune=0).values())
        case "same data":
            np.testing.assert_allclose(*(find_observations(x())["y"] for x in (build, detail)))
        case "same graph" | "same draws":
            first, second = (chain(x(), 10, tune=0) for x in (build, detail))
            compared = [x for x in first if outcome == "same draws" or x.endswith("graph")]
            assert compared and all(np.array_equal(first[x], second[x]) for x in compared)
        case "plain text":
            page = bgm.report(run(build(), 10, 0), "page.html").read_text(encoding="utf-8")
            assert "<script>" not in page and "&lt;script&gt;" in page and "$x_1$" in page
        case _:
            raise NotImplementedError(outcome)
