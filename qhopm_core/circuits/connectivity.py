"""Which qubits a circuit's gates join, and an order that lays them along a chain."""

import heapq
from collections.abc import Iterator
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from qhopm_core.circuits.circuit import Circuit

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_INVERSE_ITERATIONS = 30

# For each vertex, its neighbours and the weights of the edges to them.
_Neighbours = list[dict[int, float]]


def coupling_graph(circuit: Circuit) -> "csr_array":
    """The symmetric matrix that counts the gates on each pair of qubits.

    A gate with several controls joins every pair of its qubits.
    """
    from scipy.sparse import csr_array  # slow to import, and narrow circuits never need it

    pairs = [pair for gate in circuit.gates for pair in combinations(gate.qubits, 2)]
    first, second = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    ends = np.concatenate([first, second]), np.concatenate([second, first])
    return csr_array((np.ones(2 * len(pairs), dtype=int), ends), shape=(circuit.qubits,) * 2)


def couplings_of(circuit: Circuit) -> tuple[tuple[int, int], ...]:
    """The same pairs in order, each with its lower qubit first."""
    pairs = {pair for gate in circuit.gates for pair in combinations(sorted(gate.qubits), 2)}
    return tuple((int(first), int(second)) for first, second in sorted(pairs))


def chain_order(graph: "csr_array") -> np.ndarray:
    """An order with a small cutwidth: site k holds qubit `order[k]`.

    It is 0, 1, 2, … unless another has fewer gates, or fewer pairs, across its worst bond.
    """
    edges = graph.tocoo()
    neighbours: _Neighbours = [{} for _ in range(graph.shape[0])]
    for a, b, weight in zip(*(x.tolist() for x in (edges.row, edges.col, edges.data)), strict=True):
        if a != b and weight:
            neighbours[a][b] = weight
    order: list[int] = []
    placed: set[int] = set()
    for vertex in range(len(neighbours)):
        if vertex not in placed:
            component = sorted(_levels(neighbours, vertex))
            placed.update(component)
            index = {member: k for k, member in enumerate(component)}
            own = [{index[b]: weight for b, weight in neighbours[a].items()} for a in component]
            order += [component[k] for k in _connected_order(own)]
    natural = list(range(len(neighbours)))
    before, after = _cost(neighbours, natural), _cost(neighbours, order)
    return np.array(natural if before[0] <= after[0] and before[1] <= after[1] else order)


def _connected_order(neighbours: _Neighbours) -> list[int]:
    best = list(range(len(neighbours)))
    least = _cost(neighbours, best)
    for order in _candidates(neighbours):
        if least[1] <= 1:  # a path, which nothing beats
            break
        if (cost := _cost(neighbours, order)) < least:
            best, least = order, cost
    return best


def _candidates(neighbours: _Neighbours) -> Iterator[list[int]]:
    levels = _levels(neighbours, 0)
    for _ in range(2):  # restarting from the last vertex reached finds a far end
        levels = _levels(neighbours, next(reversed(levels)))
    yield list(levels)
    if max(map(len, neighbours)) <= 2:  # a path or a ring
        yield _greedy(neighbours, list(levels))
        return
    spectral = _spectral(neighbours, levels)
    for guide in (spectral, spectral[::-1], list(levels), list(levels)[::-1]):
        yield _greedy(neighbours, guide)
    yield spectral


def _cost(neighbours: _Neighbours, order: list[int]) -> tuple[float, int, float]:
    """The most gates across a bond, the most pairs, and the gates across all bonds together."""
    site = {vertex: k for k, vertex in enumerate(order)}
    gates = most_gates = total = 0.0
    pairs = most_pairs = 0
    for k, vertex in enumerate(order):
        for other, weight in neighbours[vertex].items():
            sign = 1 if site[other] > k else -1
            gates, pairs = gates + sign * weight, pairs + sign
        most_gates, most_pairs, total = (
            max(most_gates, gates),
            max(most_pairs, pairs),
            total + gates,
        )
    return most_gates, most_pairs, total


def _levels(neighbours: _Neighbours, start: int) -> dict[int, int]:
    """Each vertex's distance from `start`, in the order of Cuthill and McKee."""
    levels, queue = {start: 0}, [start]
    for vertex in queue:
        fresh = [other for other in neighbours[vertex] if other not in levels]
        for other in sorted(fresh, key=lambda v: (len(neighbours[v]), v)):
            levels[other] = levels[vertex] + 1
            queue.append(other)
    return levels


def _spectral(neighbours: _Neighbours, levels: dict[int, int]) -> list[int]:
    """By the Fiedler vector. Inverse iteration from the levels needs no random start."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    size = len(neighbours)
    entries = [(a, b, -1.0) for a in range(size) for b in neighbours[a]]
    entries += [(a, a, len(neighbours[a]) + size**-2.0) for a in range(size)]
    rows, columns, values = zip(*entries, strict=True)
    ends = np.array([rows, columns], dtype=np.int32)
    solver = splu(csc_array((values, tuple(ends))), permc_spec="MMD_AT_PLUS_A")
    vector = np.array([levels[vertex] for vertex in range(size)], dtype=float)
    for _ in range(_INVERSE_ITERATIONS):
        vector = solver.solve(vector - vector.mean())
        vector /= np.abs(vector).max()
    return np.argsort(vector.round(8), kind="stable").tolist()


def _greedy(neighbours: _Neighbours, guide: list[int]) -> list[int]:
    """Always place the neighbour that adds least to the cut, and the first in `guide` on a tie."""
    rank = {vertex: k for k, vertex in enumerate(guide)}
    growth = [sum(edges.values()) for edges in neighbours]
    frontier = [(growth[guide[0]], 0)]
    placed: dict[int, None] = {}
    while frontier:
        vertex = guide[heapq.heappop(frontier)[1]]
        if vertex in placed:
            continue
        placed[vertex] = None
        for other, weight in neighbours[vertex].items():
            if other not in placed:
                growth[other] -= 2 * weight
                heapq.heappush(frontier, (growth[other], rank[other]))
    return list(placed)
