"""How often the test of `compare_networks` rejects at 5%, where there is no difference.

It needs the rows and no fit, so it is called directly.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

import bgm_models as bgm
from benchmarks.common import sized
from benchmarks.figures import by_row, save
from benchmarks.groups import tables
from bgm_models.rows.comparable import Compared
from bgm_models.rows.permutation import permutation_p_value

SPLITS, PERMUTATIONS = sized(1000, 2), sized(99, 19)
Split = Callable[[np.random.Generator], list[Compared]]


@cache
def values_of(name: str) -> np.ndarray:
    table = getattr(tables, name)()
    if name == "cells":
        table = table[table["condition"] == table["condition"][0]]
    return table.select_dtypes("number").to_numpy(float)


def halves(name: str, share: float, rng: np.random.Generator) -> list[Compared]:
    rows = rng.permutation(values_of(name))
    return list(map(Compared, np.split(rows, [int(share * len(rows))])))


def weighted(rng: np.random.Generator) -> list[Compared]:
    """Sample each half with more of the very bored, and weight that back."""
    groups = []
    for rows, *_ in halves("boredom", 0.5, rng):
        chance = np.where(rows[:, 0] > np.median(rows[:, 0]), 1, 0.4)
        kept = rng.random(len(rows)) < chance
        groups.append(Compared(rows[kept], weights=1 / chance[kept]))
    return groups


def people(clustered: bool, rng: np.random.Generator) -> list[Compared]:
    person, rows = pd.factorize(values_of("beeps")[:, 0])[0], values_of("beeps")[:, 1:]
    side = (rng.permutation(person.max() + 1) % 2)[person]
    return [Compared(rows[side == g], person[side == g] if clustered else None) for g in (0, 1)]


def swapped_waves(rng: np.random.Generator) -> list[Compared]:
    """Toss a coin for the order of each person's two waves."""
    both = np.array(np.split(values_of("waves")[:, 2:], 2))
    person, coin = np.arange(both.shape[1]), rng.integers(2, size=both.shape[1])
    return [Compared(both[side, person], person) for side in (coin, 1 - coin)]


def rarer(rng: np.random.Generator) -> list[Compared]:
    """Simulate six symptoms that half of one group has, and 7% of a smaller one."""
    latent = bgm.datasets.simulate(
        bgm.datasets.true_precision("ar1", 6), sized(1500, 300), random_seed=rng
    )
    parts = np.split((latent / latent.std()).to_numpy(), [2 * len(latent) // 3])
    return [Compared(1.0 * (x > cut)) for x, cut in zip(parts, (0, 1.5), strict=True)]


DESIGNS: dict[tuple[str, str], Split] = {
    ("Plain", "`sachs`, halves of one condition"): partial(halves, "cells", 0.5),
    ("Ordinal", "`boredom`, a fifth against the rest"): partial(halves, "boredom", 0.2),
    ("Ordinal", "Simulated symptoms, 50% against 7%"): rarer,
    ("Weighted", "`boredom`, halves with unequal chances"): weighted,
    ("Clustered", "`esm_rowland`, halves of the people"): partial(people, True),
    ("Clustered", "The same, with the people ignored"): partial(people, False),
    ("Paired", "`depression_waves`, in random order"): swapped_waves,
}

if __name__ == "__main__":
    rows = {}
    for key, split in DESIGNS.items():
        rng = np.random.default_rng(1)
        found = [permutation_p_value(split(rng), PERMUTATIONS, rng) for _ in range(SPLITS)]
        rows[key] = {"Rejected": np.mean(np.array(found) <= 0.05)}
        print(key, rows[key], flush=True)
    save("comparison_level", by_row(rows, "Kind", "Split"), ".1%")
