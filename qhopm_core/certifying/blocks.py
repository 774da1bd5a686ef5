"""The largest connected block of a graph state that counts prove to be genuinely entangled.

Measuring a block's neighbours in Z leaves it in its own graph state, up to known signs. That is a
local operation, so a fidelity above ½ there proves an entanglement depth of the block's size.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qhopm_core.certifying.confidence import Mean, Scores
from qhopm_core.certifying.packing import Region, packed
from qhopm_core.execution.outcomes import Outcomes
from qhopm_core.mixed.upper_bounds import by_neighbour
from qhopm_core.states.graphs import greedy_ebits

# Blocks grow from at most this many qubits. Every size is tried up to the second, then fewer.
_MOST_STARTS, _EVERY_SIZE, _GROWTH = 128, 48, 1.08
# A block's growth stops after this many sizes in a row have failed.
_PATIENCE = 3
# Blocks of these sizes are added up for the relative entropy.
_SUMMED = (2, 4, 6, 10)
# The variance that is planned for a shot's score, and between rows.
_WITHIN, _BETWEEN = 0.7, 0.015
#: Gives the scores of a block, whose mean is at most its fidelity; or None if it has none.
Scorer = Callable[[list[int]], Scores | None]


@dataclass(frozen=True)
class Blocks:
    """What holds for all the blocks together, at one confidence."""

    largest: tuple[int, ...]
    #: For each qubit, the size of the largest proven block that holds it.
    depths: tuple[int, ...]
    #: On the E_G of the whole state; and on the fidelity of `largest`.
    lower_bound: float
    fidelity: float
    #: On the relative entropy of entanglement, and the blocks behind that with their estimates.
    bits: float
    regions: tuple[tuple[tuple[int, ...], float], ...]


def in_bits(fidelity: float, ceiling: float) -> float:
    """The least relative entropy to a state whose own fidelity is at most `ceiling`."""
    if (fidelity := min(fidelity, 1.0)) <= ceiling:
        return 0.0
    # A smaller ceiling would not fit a float.
    ceiling, rest = max(ceiling, 1e-300), 1 - fidelity
    other = rest * math.log2(rest / (1 - ceiling)) if rest else 0.0
    return max(fidelity * math.log2(fidelity / ceiling) + other, 0.0)


def _tried(adjacency: np.ndarray) -> tuple[list[int], list[int]]:
    """The qubits from which blocks grow, and their sizes."""
    qubits, sizes = len(adjacency), [2]
    while sizes[-1] < qubits:
        last = sizes[-1]
        sizes.append(min(last + 1 if last < _EVERY_SIZE else int(last * _GROWTH), qubits))
    connected = np.flatnonzero(adjacency.any(axis=1))
    return connected[:: -(-len(connected) // _MOST_STARTS) or 1].tolist(), sizes


def spare_share(adjacency: np.ndarray) -> float:
    """Of its chance of error, what `proven_blocks` sets aside and cannot use.

    A whole component is the same block from every start in it, and at every larger size.
    """
    from scipy.sparse.csgraph import connected_components

    starts, sizes = _tried(adjacency)
    parts = connected_components(adjacency, directed=False)[1]
    same = (np.bincount(parts)[parts[starts], None] <= sizes).sum()
    return (same - len(set(parts[starts]))) / (len(starts) * len(sizes)) if starts else 1.0


def proven_blocks(adjacency: np.ndarray, scorer: Scorer, confidence: float) -> Blocks:
    """Every block that could have been tried shares in the chance of error (Bonferroni)."""
    qubits, (starts, sizes) = len(adjacency), _tried(adjacency)
    summed: dict[tuple[int, ...], tuple[Mean, float]] = {}
    level = 1 - (1 - confidence) / max(len(starts) * len(sizes), 1)
    depths, largest, surest = np.ones(qubits, dtype=int), list[int](), 0.0
    for start in starts:
        order, failures = blocks_from(adjacency, start, most=sizes[0]), 0
        for size in sizes:
            order = order if len(order) >= size else blocks_from(adjacency, start, most=2 * size)
            scores = scorer(block := order[:size])
            if scores is not None and (evidence := scores.evidence(0.5, level)) > 0:
                depths[block], failures = np.maximum(depths[block], len(block)), 0
                if size in _SUMMED and (key := tuple(sorted(block))) not in summed:
                    summed[key] = scores.mean(level), _ceiling(adjacency, block)
                if (len(block), evidence) > (len(largest), surest):
                    largest, surest = block, evidence
            elif (failures := failures + 1) >= _PATIENCE:
                break
            if len(block) < size:
                break
    bounds, fidelity = [0.0], 0.0
    # A smaller block has a higher fidelity, and may give the better bound on E_G.
    for size in [
        *(size for size in (2, 4, 8, 16) if size < len(largest)),
        *[len(largest)] * bool(largest),
    ]:
        if (scores := scorer(block := largest[:size])) is not None:
            fidelity = scores.mean(level).lower_bound
            bounds.append(1 - by_neighbour(fidelity, _ceiling(adjacency, block)))
    bits, regions = _added_up(adjacency, summed)
    depths_of = tuple(depths.tolist())
    return Blocks(tuple(sorted(largest)), depths_of, max(bounds), fidelity, bits, regions)


def _ceiling(adjacency: np.ndarray, block: list[int]) -> float:
    """On λ² of the block's own graph state."""
    order = [*range(0, len(block), 2), *range(1, len(block), 2)]
    return 0.5 ** greedy_ebits(adjacency[np.ix_(block, block)], order)


def _added_up(
    adjacency: np.ndarray, blocks: dict[tuple[int, ...], tuple[Mean, float]]
) -> tuple[float, tuple[tuple[tuple[int, ...], float], ...]]:
    """Over the best of these blocks that are not neighbours, given fidelities and ceilings."""
    regions = [Region(block, tuple(boundary(adjacency, block))) for block in blocks]
    bounds = np.array([in_bits(mean.lower_bound, top) for mean, top in blocks.values()])
    graph = [dict.fromkeys(np.flatnonzero(row).tolist(), 1.0) for row in adjacency]
    chosen = packed(regions, bounds, graph)
    shares = {block: in_bits(mean.value, top) for block, (mean, top) in blocks.items()}
    return float(bounds[chosen].sum()), tuple(
        (regions[k].block, shares[regions[k].block]) for k in chosen
    )


def blocks_from(adjacency: np.ndarray, start: int, *, most: int) -> list[int]:
    """Qubits whose every prefix is connected. Each adds the fewest new neighbours that it can."""
    order, known = [start], adjacency[start].copy()
    edge, known[start] = np.flatnonzero(adjacency[start]).tolist(), True
    while edge and len(order) < most:
        order.append(edge.pop(int((adjacency[edge] & ~known).sum(axis=1).argmin())))
        edge += np.flatnonzero(adjacency[order[-1]] & ~known).tolist()
        known |= adjacency[order[-1]]
    return order


def boundary(adjacency: np.ndarray, block: Sequence[int]) -> list[int]:
    """The block's neighbours outside it."""
    near = adjacency[list(block)].sum(axis=0) > 0
    near[list(block)] = False
    return np.flatnonzero(near).tolist()


def stabiliser_of(adjacency: np.ndarray, subsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For the product of each row's generators: where it holds Z or Y, and if it is negative."""
    counts = (subsets.astype(np.float32) @ adjacency.astype(np.float32)).astype(np.int32)
    inside = counts * subsets
    # Each edge inside gives a sign, and each pair of Ys another.
    return (counts & 1).astype(bool), ((inside + (inside & 1)).sum(axis=1) // 2 & 1).astype(bool)


def failures(adjacency: np.ndarray, bits: np.ndarray) -> np.ndarray:
    """Which generators read −1 in each entry, if their qubits were measured in the right bases."""
    from scipy.sparse import csr_array

    return ((csr_array(adjacency.astype(np.uint8)) @ bits.T + bits.T) & 1).astype(bool)


@dataclass(frozen=True)
class Rows:
    """What each row of a design measured, in the graph's frame."""

    adjacency: np.ndarray
    #: The generators whose product it measured, and the qubits whose bit it flipped.
    subsets: np.ndarray
    flips: np.ndarray
    #: The colour that each row measured, or −1 for a random product; and each qubit's colour.
    kinds: np.ndarray
    colours: np.ndarray | None

    def scorer(self, outcomes: Outcomes) -> Scorer:
        """The row is the unit of error. Which rows serve a block depends on no outcome."""
        bits, shots = outcomes.bits ^ self.flips[outcomes.row], outcomes.total()
        within, by_qubit = _WITHIN / shots.mean(), np.ascontiguousarray(bits.T)
        failed = None if self.colours is None else failures(self.adjacency, bits)

        def by_products(block: list[int], near: list[int]) -> Scores | None:
            serves = ~self.subsets[:, near].any(axis=1) & (self.kinds < 0)
            if not serves.any():
                return None
            both, entries = block + near, np.flatnonzero(serves[outcomes.row])
            subsets, row = (
                self.subsets[serves][:, both],
                (serves.cumsum() - 1)[outcomes.row[entries]],
            )
            zs, negative = stabiliser_of(self.adjacency[np.ix_(both, both)], subsets)
            read = by_qubit[both].take(entries, axis=1) & (subsets | zs).T.take(row, axis=1)
            odd = np.bitwise_xor.reduce(read, axis=0) ^ negative[row]
            means = 1 - 2 * np.bincount(row, odd * outcomes.weight[entries]) / shots[serves]
            return Scores(means, lowest=-1, variance=_BETWEEN + within)

        def scores(block: list[int]) -> Scores | None:
            near = boundary(self.adjacency, block)
            if failed is None or self.colours is None or len(near) <= 2:
                return by_products(block, near)
            # The block fails only if some colour of it does (Tóth and Gühne, 2005).
            count, kind = self.colours.max() + 1, self.kinds[outcomes.row]
            fails = (failed[block] & (self.colours[block, None] == kind)).any(axis=0)
            means = (1 - count * outcomes.total(fails) / shots)[self.kinds >= 0]
            return (
                Scores(means, lowest=1 - count, variance=_BETWEEN + within) if means.size else None
            )

        return scores
