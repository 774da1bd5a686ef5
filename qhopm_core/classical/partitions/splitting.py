"""What the search over partitions needs of a state, whichever way it is stored."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qhopm_core.classical.chain import ChainNetwork
from qhopm_core.classical.network import Network
from qhopm_core.classical.options import Partition
from qhopm_core.classical.partitions.listing import Allowed, Counts, in_order, without
from qhopm_core.states.mps import split_right

#: Squared overlaps within this ratio count as equal.
TIED = 1 + 1e-10


@dataclass(frozen=True)
class Grouped:
    """A state with one party for each group, perhaps in a smaller basis."""

    network: Network
    #: From a group's place in the partition and its vector in that basis, to the factor reported.
    factor: Callable[[int, np.ndarray], np.ndarray] = lambda place, vector: vector


class Splitter(ABC):
    """A pure state whose parties can be grouped."""

    #: What a bound on λ must add, for a symmetry that is not exact.
    allowance = 0.0
    #: Multiplications so far. Budgets count these, so that a seed repeats a run.
    work = 0.0

    @abstractmethod
    def grouped(self, partition: Partition) -> Grouped: ...

    @abstractmethod
    def guesses(self, allowed: Allowed) -> Iterator[Partition]:
        """Likely partitions."""

    @abstractmethod
    def neighbours(self, partition: Partition, rng: np.random.Generator) -> Iterator[Partition]:
        """Partitions a small step away, allowed or not."""


class CutSplitter(Splitter):
    """One that has the Schmidt weights of any cut, so that partitions can be ruled out."""

    def __init__(self, classes: Sequence[Sequence[int]]) -> None:
        #: Swapping two parties of a class leaves the state as it is, but for a sign.
        self.classes = classes
        self.everyone: Counts = tuple(map(len, classes))
        self._owners = {party: k for k, members in enumerate(classes) for party in members}
        #: A bound on the top Schmidt weight of each side met, and whether it is exact.
        self._known: dict[Counts, tuple[float, bool]] = {}

    @abstractmethod
    def _weigh(self, side: Counts, floor: float) -> tuple[float, bool]: ...

    @abstractmethod
    def growth(self) -> int:
        """The most by which one more party can multiply a cut's top Schmidt weight."""

    def weight(self, side: Counts, floor: float = 0.0) -> float:
        """The cut's top Schmidt weight. If that is at most `floor`, any bound up to `floor`."""
        known = self._known.get(side)
        if known is None or (known[0] > floor and not known[1]):
            other = without(self.everyone, side)
            known = self._weigh(side, floor) if any(side) and any(other) else (1.0, True)
            self._known[side] = self._known[other] = known
        return known[0]

    def counts(self, group: Sequence[int]) -> Counts:
        owners = np.array([self._owners[party] for party in group], dtype=int)
        return tuple(np.bincount(owners, minlength=len(self.classes)).tolist())

    def neighbours(self, partition: Partition, rng: np.random.Generator) -> Iterator[Partition]:
        """One party moves to another group, or two change places."""
        # One party of each class in a group stands for the rest.
        movers = [
            (place, party)
            for place, group in enumerate(partition)
            for party in {self._owners[party]: party for party in group}.values()
        ]
        for step in rng.permutation(min(len(movers), 200) ** 2):
            (home, party), (away, other) = (
                movers[-1 - k] for k in divmod(step, min(len(movers), 200))
            )
            if home != away:
                groups = [list(group) for group in partition]
                groups[home].remove(party)
                groups[away].append(party)
                yield in_order(groups)
                groups[away].remove(other)
                groups[home].append(other)
                yield in_order(groups)


def runs(order: Sequence[int], allowed: Allowed) -> Iterator[Partition]:
    """Partitions into stretches of `order`: the most uneven from each end, and the most even."""
    count = len(order)
    if allowed.groups:
        edges = [*range(allowed.groups), count]
    else:
        edges = [*range(0, count, allowed.largest), count]
    even = [count * k // (len(edges) - 1) for k in range(len(edges))]
    for cuts in (edges, [count - edge for edge in reversed(edges)], even):
        yield cut_at(order, cuts[1:-1])


def cut_at(order: Sequence[int], bonds: Sequence[int]) -> Partition:
    edges = [0, *sorted(bonds), len(order)]
    return in_order([order[edges[k] : edges[k + 1]] for k in range(len(edges) - 1)])


def as_chain(tensors: Sequence[np.ndarray], order: Sequence[int]) -> ChainNetwork:
    """Any chain, with its norm kept: a projected state's overlaps are then those of the whole."""
    chain, carry = list(tensors), np.ones((1, 1), dtype=complex)
    for site in range(len(chain) - 1, 0, -1):
        carry, chain[site] = split_right(chain[site] @ carry)
    chain[0] = chain[0] @ carry
    return ChainNetwork(chain, order)
