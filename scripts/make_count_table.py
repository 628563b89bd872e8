"""Count labelled decomposable graphs by size, exactly, and write the shipped table.

Usage: python scripts/make_count_table.py [largest p]    (p = 100 takes a quarter of an hour)

Let G_k(x, y) be the exponential generating function of decomposable graphs that hold a given
k-clique, the root; x marks the other nodes and y the edges outside the root. Removing the root
leaves components. If H_j counts one component that touches all of j given root nodes,

    G_k = exp(sum_j C(k, j) H_j).

In such a component the nodes adjacent to the whole root form a connected decomposable graph,
in which the odd cliques outnumber the even ones by exactly one. A signed sum over the ways to
enlarge the root therefore marks one component:

    H_k G_k = sum_{m >= 1} (-1)^(m - 1) x^m / m! y^(km + m(m - 1)/2) G_{k+m}.

The two equations give G_0 one power of x at a time. The sums cancel far beyond floating point,
so they are solved modulo primes with y at the roots of unity. A Fourier transform recovers the
coefficients in y, and the Chinese remainder theorem the integers.
"""

import math
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numba import njit

TABLE = Path(__file__).parents[1] / "bgm_models" / "priors" / "decomposable_counts.npy"
LANES = 128  # values of y worked on together, so that the inner loops vectorise
PRIME_LIMIT = 2**25  # 2**14 products of two residues add up without overflow


@njit
def residue_sum(left: np.ndarray, right: np.ndarray, prime: int) -> np.ndarray:
    """Return the sum over rows of ``left * right``, modulo the prime."""
    total = np.zeros(LANES, np.uint64)
    for row in range(len(left)):
        a, b = left[row], right[row]
        for lane in range(LANES):
            total[lane] += np.uint64(a[lane]) * np.uint64(b[lane])
    for lane in range(LANES):
        total[lane] %= np.uint64(prime)
    return total.view(np.int64)


@njit
def evaluate(
    nodes: int, y_power: np.ndarray, inverse: np.ndarray, choose: np.ndarray, prime: int
) -> np.ndarray:
    """Return the coefficients of G_0 in x; ``y_power[e]`` holds y^e for each lane."""
    shape = (nodes + 1, nodes + 1, LANES)
    # Each sum reads contiguous rows, so G_k[n] is kept both at [k, nodes - n] and at [k + n, k].
    graphs, by_total = np.ones(shape, np.uint32), np.ones(shape, np.uint32)
    component, log_slope = np.zeros(shape, np.uint32), np.zeros(shape, np.uint32)
    enlarge, latest = np.zeros(shape, np.uint32), np.zeros(shape[1:], np.uint32)
    signed = prime - 1
    for m in range(1, nodes + 1):
        signed = (prime - signed) * inverse[m] % prime
        for k in range(nodes + 1 - m):
            enlarge[k, m] = y_power[k * m + m * (m - 1) // 2] * signed % prime
    for n in range(1, nodes + 1):
        for k in range(nodes + 1 - n):
            lower = graphs[k, nodes - n + 1 :]
            marked = residue_sum(enlarge[k, 1 : n + 1], by_total[k + n, k + 1 :], prime)
            known = residue_sum(component[k, 1:n], lower, prime)
            component[k, n] = latest[k] = (marked - known) % prime
            log_slope[k, n] = residue_sum(choose[k, : k + 1], latest, prime) * n % prime
            slope = residue_sum(log_slope[k, 1 : n + 1], lower, prime)
            graphs[k, nodes - n] = by_total[k + n, k] = slope * inverse[n] % prime
    return graphs[0, ::-1]


@njit
def coefficients(values: np.ndarray, powers: np.ndarray, prime: int) -> np.ndarray:
    """Invert the Fourier transform, up to a factor, for the sizes that each p can have."""
    points = len(powers)
    result = np.zeros((len(values), points), np.int64)
    for size in range(points):
        wave = powers[-size * np.arange(points) % points].astype(np.int32)
        for p in range(len(values)):
            if size <= p * (p - 1) // 2:
                total = 0
                for t in range(points):
                    total += np.int64(values[p, t]) * np.int64(wave[t])
                result[p, size] = total % prime
    return result


def primes_with_roots(order: int) -> Iterator[tuple[int, np.ndarray]]:
    """Yield primes, each with the powers of a root of unity of the given order."""
    for prime in range((PRIME_LIMIT - 1) // order * order + 1, 2**16, -order):
        if all(prime % d for d in range(2, math.isqrt(prime) + 1)):
            for base in range(2, prime):
                root = pow(base, (prime - 1) // order, prime)
                powers = [pow(root, t, prime) for t in range(order)]
                if len(set(powers)) == order:
                    yield prime, np.array(powers)
                    break


def counts_modulo(nodes: int, prime: int, powers: np.ndarray) -> np.ndarray:
    points = len(powers)
    span = range(nodes + 1)
    inverse = np.array([pow(n, prime - 2, prime) for n in span])
    choose = np.array([[[math.comb(k, j) % prime] * LANES for j in span] for k in span], np.uint32)
    blocks = []
    for first in range(0, points, LANES):
        y_power = powers[np.outer(np.arange(points), first + np.arange(LANES)) % points]
        blocks.append(evaluate(nodes, y_power, inverse, choose, prime))
    factor = np.array([math.factorial(p) * pow(points, -1, prime) % prime for p in span])
    return coefficients(np.hstack(blocks), powers, prime) * factor[:, None] % prime


def exact_counts(nodes: int) -> dict[int, list[int]]:
    """Return the counts by size for every p from 2 to ``nodes``."""
    points = nodes * (nodes - 1) // 2 + 1
    sizes = {p: p * (p - 1) // 2 + 1 for p in range(2, nodes + 1)}
    counts, modulus = np.zeros(sum(sizes.values()), dtype=object), 1
    for prime, powers in primes_with_roots(points):
        table = counts_modulo(nodes, prime, powers)
        residues = np.concatenate([table[p, :length] for p, length in sizes.items()])
        change = (residues.astype(object) - counts % prime) * pow(modulus, -1, prime) % prime
        if not change.any():  # a further prime agrees with every count
            parts = np.split(counts, np.cumsum(list(sizes.values()))[:-1])
            return {p: list(part) for p, part in zip(sizes, parts, strict=True)}
        counts, modulus = counts + change * modulus, modulus * prime
    raise RuntimeError(f"Too few primes below {PRIME_LIMIT} for p = {nodes}.")


if __name__ == "__main__":
    by_nodes = exact_counts(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
    np.save(TABLE, [math.log(count) for counts in by_nodes.values() for count in counts])
