"""Regions of a graph, and which of them can be measured at once."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

#: For each qubit, its neighbours and how strongly it is tied to each.
Graph = Sequence[Mapping[int, float]]
# Larger blocks are tried only while they are no more than this many for each qubit.
_MOST_BLOCKS = 25
# The packing is solved for about this many qubits at a time, so its time is linear in the width.
_WINDOW, _AHEAD = 160, 40


@dataclass(frozen=True)
class Region:
    """A block of qubits, and the borders whose outcomes tell which state the block is in."""

    block: tuple[int, ...]
    borders: tuple[int, ...] = ()

    @property
    def qubits(self) -> tuple[int, ...]:
        return self.block + self.borders


def blocks_in(graph: Graph, largest: int) -> list[tuple[int, ...]]:
    """The connected sets of two qubits or more."""
    found: list[tuple[int, ...]] = []
    blocks: set[tuple[int, ...]] = {(qubit,) for qubit in range(len(graph))}
    for size in range(2, largest + 1):
        blocks = {
            tuple(sorted((*block, other)))
            for block in blocks
            for qubit in block
            for other in graph[qubit]
            if other not in block
        }
        if size > 2 and len(blocks) > _MOST_BLOCKS * len(graph):
            break
        found += sorted(blocks)
    return found


def neighbours_of(graph: Graph, block: tuple[int, ...]) -> tuple[int, ...]:
    """Outside the block, with the most strongly tied first."""
    ties: dict[int, float] = defaultdict(float)
    for qubit in block:
        for other, weight in graph[qubit].items():
            if other not in block:
                ties[other] += weight
    return tuple(sorted(ties, key=lambda other: (-round(ties[other], 6), other)))


def regions_of(graph: Graph, block: tuple[int, ...], most_borders: int) -> Iterator[Region]:
    """With as many borders as are allowed; and with fewer, if that frees a qubit of a chain."""
    near = neighbours_of(graph, block)
    if len(near) > 2:
        yield Region(block, near[:most_borders])
        return
    for count in range(min(len(near), most_borders) + 1):
        yield from (Region(block, borders) for borders in combinations(near, count))


def packed(regions: Sequence[Region], gains: np.ndarray, graph: Graph) -> list[int]:
    """Those of most total gain, among which no block holds another's qubit or border."""
    place, chosen = np.argsort(_breadth_first(graph)), list[int]()
    firsts = np.array([place[list(region.block)].min() for region in regions], dtype=int)
    in_blocks, in_regions = set[int](), set[int]()
    for start in range(0, len(graph), _WINDOW):
        ahead = (firsts >= start) & (firsts < start + _WINDOW + _AHEAD) & (gains > 0)
        free = [
            k
            for k in np.flatnonzero(ahead).tolist()
            if in_regions.isdisjoint(regions[k].block) and in_blocks.isdisjoint(regions[k].borders)
        ]
        for k in _best_of([regions[k] for k in free], gains[free]):
            if firsts[k := free[k]] < start + _WINDOW:
                chosen.append(k)
                in_blocks.update(regions[k].block)
                in_regions.update(regions[k].qubits)
    return chosen


def _breadth_first(graph: Graph) -> list[int]:
    seen: dict[int, None] = {}
    for first in sorted(range(len(graph)), key=lambda qubit: len(graph[qubit])):
        queue = [first]
        for qubit in queue:
            if qubit not in seen:
                seen[qubit] = None
                queue += graph[qubit]
    return list(seen)


def _best_of(regions: Sequence[Region], gains: np.ndarray) -> list[int]:
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import csr_array

    if not regions:
        return []
    holding, bordering = defaultdict(list), defaultdict(list)
    for k, region in enumerate(regions):
        for qubit in region.block:
            holding[qubit].append(k)
            for border in region.borders:
                bordering[qubit, border].append(k)
    # At most one of each of these can be chosen.
    cliques = [*holding.values(), *(own + holding.get(q, []) for (_, q), own in bordering.items())]
    starts = np.cumsum([0, *map(len, cliques)], dtype=np.int32)
    members = np.concatenate(cliques, dtype=np.int32)
    table = csr_array((np.ones(starts[-1]), members, starts), shape=(len(cliques), len(regions)))
    found = milp(
        -gains,
        integrality=np.ones(len(regions)),
        bounds=(0, 1),
        constraints=LinearConstraint(table, ub=1),
        options={"mip_rel_gap": 0.02, "node_limit": 20},
    )
    return [] if found.x is None else np.flatnonzero(found.x > 0.5).tolist()


def are_compatible(regions: Sequence[Region]) -> bool:
    """What the proof needs: the blocks are disjoint, and no border is in one."""
    held = [qubit for region in regions for qubit in region.block]
    borders = {qubit for region in regions for qubit in region.borders}
    return len(set(held)) == len(held) and borders.isdisjoint(held)


def in_rounds(regions: Sequence[Region]) -> list[list[Region]]:
    """All of them, in a few sets that can each be measured at once."""
    rounds: list[tuple[list[Region], set[int], set[int]]] = []
    for region in sorted(regions, key=lambda each: -len(each.borders)):
        fits = (
            each
            for each in rounds
            if each[2].isdisjoint(region.block) and each[1].isdisjoint(region.borders)
        )
        if (chosen := next(fits, None)) is None:
            rounds.append(chosen := ([], set(), set()))
        chosen[0].append(region)
        chosen[1].update(region.block)
        chosen[2].update(region.qubits)
    return [each[0] for each in rounds]
