"""Which qubits are neighbours, from their correlations in many bases."""

from itertools import combinations

import numpy as np

from qhopm_core.measuring.basis_counts import BasisCounts

# The most shots for pairs, and for triples, whose signal is strong where it is the only one.
_PAIR_SHOTS, _TRIPLE_SHOTS = 30_000, 5_000
# Above this width triples are sought only among qubits whose numbers are within the second.
_EVERY_TRIPLE, _REACH = 160, 24
# A tie must be this many times what noise alone gives.
_PAIR_SIGNAL, _TRIPLE_SIGNAL = 6.0, 5.0
# Besides a spanning tree, a tie is kept if it is this share of the strongest at both its ends.
_STRONG, _MOST_NEIGHBOURS = 0.6, 4


def graph_of(
    counts: BasisCounts, spins: np.ndarray, means: np.ndarray, rng: np.random.Generator
) -> list[dict[int, float]]:
    """For each qubit, its neighbours and their squared connected correlations with it.

    `spins` has each entry's ±1 in shape (qubits, entries), and `means` each qubit's Bloch vector.
    A cluster state has no correlations in pairs, so those in triples count too.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree

    outcomes, qubits = counts.outcomes, counts.qubits
    shots = np.repeat(np.arange(len(outcomes.row)), outcomes.weight.astype(int))
    chosen = rng.permutation(shots)[:_PAIR_SHOTS] if len(shots) < 10**7 else shots[:_PAIR_SHOTS]
    axes = counts.axes.astype(np.float32)[outcomes.row[chosen]]
    # Three times a shot's spin along its random axis is an unbiased Bloch vector.
    axes *= (
        3
        * (spins[:, chosen].T - np.einsum("sqa,qa->sq", axes, means.astype(np.float32)))[..., None]
    )
    flat, noise = axes.reshape(len(axes), -1), np.square(axes).sum(axis=2).mean(axis=0)
    ties = np.square(flat.T @ flat / len(flat)).reshape(qubits, 3, qubits, 3).sum(axis=(1, 3))
    ties *= ties > _PAIR_SIGNAL * np.outer(noise, noise) / len(flat)
    ties = ties + _by_triples(axes[:_TRIPLE_SHOTS], noise)
    np.fill_diagonal(ties, 0)
    tree = minimum_spanning_tree(-ties).toarray() < 0
    strongest = ties.max(axis=1)
    strong = ties > _STRONG * np.maximum.outer(strongest, strongest)
    graph: list[dict[int, float]] = [{} for _ in range(qubits)]
    edges = np.argwhere(np.triu(tree | tree.T | strong)).tolist()
    for a, b in sorted(edges, key=lambda edge: -ties[edge[0], edge[1]]):
        if max(len(graph[a]), len(graph[b])) < _MOST_NEIGHBOURS:
            graph[a][b] = graph[b][a] = float(ties[a, b])
    return graph


def _by_triples(vectors: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """For each pair, the squared correlations of the triples that hold it."""
    shots, qubits, _ = vectors.shape
    ties, reach = np.zeros((qubits, qubits)), qubits if qubits <= _EVERY_TRIPLE else _REACH
    for first in range(qubits - 2):
        others = slice(first + 1, first + 1 + reach)
        later, found = np.ascontiguousarray(vectors[:, others]).reshape(shots, -1), 0
        for part in vectors[:, first].T:
            own = np.flatnonzero(np.abs(part) > 1e-6)
            found = found + np.square(later[own].T * part[own] @ later[own] / shots)
        count = later.shape[1] // 3
        strength = np.triu(np.reshape(found, (count, 3, count, 3)).sum(axis=(1, 3)), 1)
        level = noise[first] * np.outer(noise[others], noise[others]) / shots
        for second, third in np.argwhere(strength > _TRIPLE_SIGNAL * level).tolist():
            for a, b in combinations((first, first + 1 + second, first + 1 + third), 2):
                ties[a, b] = ties[b, a] = ties[a, b] + strength[second, third] / 2
    return ties
