"""The manual's recipe for large graphs, at p = n = 1,000 and mean degree 2.5.

Usage: python -m benchmarks.gaussian.thousand_nodes
"""

import resource

import bgm_models as bgm
from benchmarks.common import TOY_RUN, auc, sized, timed, true_edges, upper

P = sized(1000, 10)

if __name__ == "__main__":
    precision = bgm.datasets.true_precision("sparse", P, random_seed=1)
    data, truth = (
        bgm.datasets.simulate(precision, sized(1000, 50), random_seed=2),
        true_edges(precision),
    )
    recipe = {"chains": 2, "tune": 10, "draws": 30, "var_names": ["graph"]} | TOY_RUN
    result, seconds = timed(
        lambda: bgm.sample(bgm.ggm(data), **recipe, random_seed=1, progressbar=False)
    )
    found = upper(bgm.edge_probabilities(result))
    main, worker = (
        resource.getrusage(who).ru_maxrss / 2**20
        for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    )
    print(f"{seconds:.0f} s; at most {main + 2 * worker:.1f} GB; AUC {auc(found, truth):.4f}")
    print(f"Median graph: {(found > 0.5)[truth].sum()} of {truth.sum()} true edges,", end=" ")
    print(f"and {(found > 0.5)[~truth].sum()} false ones")
