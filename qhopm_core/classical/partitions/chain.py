"""The groups that a wide matrix product state can be searched over: stretches and small islands."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from qhopm_core.classical.chain import ChainNetwork
from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.network import CALL_COST
from qhopm_core.classical.options import Partition
from qhopm_core.classical.partitions.listing import Allowed, in_order
from qhopm_core.classical.partitions.splitting import Grouped, Splitter, as_chain, cut_at, runs
from qhopm_core.states.mps import merged, split_left
from qhopm_core.states.reduced import of_chain, of_root

# The largest dimension of a window in which every subset is tried, and of all islands together.
_WINDOW, _ISLANDS = 32, 64
# A long stretch's factor is sought among this many of its likeliest states.
_KEPT = 32
# A factor of more amplitudes is not written out.
_MOST_WRITTEN = 2**12
_SPIN_FLIP = np.fliplr(np.diag([-1.0, 1, 1, -1]))


class ChainSplitter(Splitter):
    """Sites are numbered along the chain, and parties as the user has them."""

    def __init__(self, network: ChainNetwork) -> None:
        self._tensors, self._order = network.tensors, network.order
        self._sites = {party: site for site, party in enumerate(self._order)}
        self._dims = [tensor.shape[1] for tensor in self._tensors]
        #: For each bond, a matrix that stands for everything on its left.
        self._lefts = [np.ones((1, 1), dtype=complex)]
        for tensor in self._tensors[:-1]:
            self._lefts.append(split_left(np.tensordot(self._lefts[-1], tensor, 1))[1])
        self._bond_weights = [float(np.linalg.norm(left, 2)) ** 2 for left in self._lefts]
        self._stretches: dict[tuple[int, int], tuple[np.ndarray, np.ndarray | None]] = {}

    def _window(self, first: int, stop: int) -> np.ndarray:
        """A root of the density matrix of neighbouring sites."""
        block = np.tensordot(self._lefts[first], merged(self._tensors[first:stop]), 1)
        matrix = block.swapaxes(0, 1).reshape(block.shape[1], -1)
        return np.linalg.qr(matrix.T)[1].T

    def ceiling(self, allowed: Allowed) -> float:
        """A bound for every partition: it must part some neighbours, which may be entangled."""
        pairs = [self._pair_fidelity(site) for site in range(len(self._dims) - 1)]
        if allowed.groups:
            return sorted(pairs)[1 - allowed.groups]
        firsts = range(len(pairs) - allowed.largest + 1)
        return min(max(pairs[first : first + allowed.largest]) for first in firsts)

    def _pair_fidelity(self, site: int) -> float:
        """The most that two neighbours have with a separable state, from Wootters's concurrence."""
        if self._dims[site : site + 2] != [2, 2]:
            return 1.0
        root = self._window(site, site + 2)
        values = np.linalg.svd(root.T @ _SPIN_FLIP @ root, compute_uv=False)
        concurrence = max(2 * values[0] - values.sum() - 1e-10, 0)
        return (1 + math.sqrt(1 - concurrence**2)) / 2

    def guesses(self, allowed: Allowed) -> Iterator[Partition]:
        count = len(self._dims)
        if not allowed.groups:
            yield cut_at(self._order, self._weakest_bonds(allowed.largest))
        else:
            bonds = sorted(range(1, count), key=lambda bond: -self._bond_weights[bond])
            yield cut_at(self._order, bonds[: allowed.groups - 1])
            islands: list[tuple[int, ...]] = []
            taken: set[int] = set()
            for island in self._islands():
                size = math.prod(self._dims[site] for site in (*taken, *island))
                if len(islands) < allowed.groups - 1 and taken.isdisjoint(island):
                    if size > _ISLANDS:
                        continue
                    islands.append(island)
                    taken.update(island)
            groups = [*islands, [site for site in range(count) if site not in taken]]
            yield in_order([[self._order[site] for site in group] for group in groups])
        if allowed.groups != 2:
            yield from runs(self._order, allowed)

    def _islands(self) -> list[tuple[int, ...]]:
        """Sets of nearby sites, the least entangled with the rest first."""
        weights = {}
        for first in range(count := len(self._dims)):
            stop = first + 1
            while stop < count and math.prod(self._dims[first : stop + 1]) <= _WINDOW:
                stop += 1
            root = self._window(first, stop)
            for size in range(stop - first):
                for others in combinations(range(1, stop - first), size):
                    density = of_root(root, self._dims[first:stop], (0, *others))
                    island = tuple(first + step for step in (0, *others))
                    weights[island] = round(float(np.linalg.eigvalsh(density)[-1]), 12)
        return sorted(weights, key=lambda island: (-weights[island], len(island)))

    def _weakest_bonds(self, largest: int) -> list[int]:
        """Bonds at most `largest` apart, with the greatest product of top Schmidt weights."""
        costs, before = [0.0], [0]
        for bond, weight in enumerate([*self._bond_weights[1:], 1.0], start=1):
            before.append(min(range(max(bond - largest, 0), bond), key=costs.__getitem__))
            costs.append(costs[before[-1]] - math.log(weight) + 1e-12)
        bonds = [before[-1]]
        while bonds[-1]:
            bonds.append(before[bonds[-1]])
        return bonds[:-1]

    def _spans(self, partition: Partition) -> list[tuple[int, int]] | None:
        """Where each group begins and stops, if all are stretches."""
        sites = [[self._sites[party] for party in group] for group in partition]
        spans = [(min(group), max(group) + 1) for group in sites]
        return spans if sum(stop - first for first, stop in spans) == len(self._dims) else None

    def neighbours(self, partition: Partition, rng: np.random.Generator) -> Iterator[Partition]:
        """One bond moves by a site. The guesses have already tried every single bond."""
        spans = self._spans(partition) if len(partition) > 2 else None
        bonds = {first for first, _ in spans or () if first}
        for bond in rng.permutation(sorted(bonds)).tolist():
            for moved in (bond - 1, bond + 1):
                yield cut_at(self._order, list(bonds - {bond} | {moved}))

    def grouped(self, partition: Partition) -> Grouped:
        if (spans := self._spans(partition)) is None:
            return self._purified(partition)
        order = sorted(range(len(spans)), key=spans.__getitem__)
        tensors, bases = zip(*(self._stretch(*span) for span in spans), strict=True)
        self.work += sum(20 * CALL_COST + 4 * tensor.size * len(tensor) for tensor in tensors)

        def factor(place: int, vector: np.ndarray) -> np.ndarray:
            if (basis := bases[place]) is None:
                return vector[:0]
            first, stop = spans[place]
            axes = np.argsort(self._order[first:stop])
            return (basis @ vector).reshape(self._dims[first:stop]).transpose(axes).ravel()

        return Grouped(as_chain([tensors[place] for place in order], order), factor)

    def _stretch(self, first: int, stop: int) -> tuple[np.ndarray, np.ndarray | None]:
        """The sites as one tensor on their likeliest states, and those states if they are small."""
        block, size = self._tensors[first], math.prod(self._dims[first:stop])
        if stop == len(self._dims) and size > _MOST_WRITTEN:
            # Right-canonical sites are an isometry on their bond, so this end loses nothing.
            return np.eye(len(block), dtype=complex)[:, :, None], None
        if (first, stop) not in self._stretches:
            basis: np.ndarray | None
            basis = np.eye(self._dims[first]) if size <= _MOST_WRITTEN else None
            for tensor in self._tensors[first + 1 : stop]:
                block = merged([block, tensor])
                if basis is not None:
                    basis = np.kron(basis, np.eye(tensor.shape[1]))
                # Nor does the other end, if it keeps a bond's worth of states.
                kept = max(_KEPT, tensor.shape[2] * (first == 0))
                if block.shape[1] > kept:
                    weighted = np.tensordot(self._lefts[first], block, 1).swapaxes(0, 1)
                    matrix = weighted.reshape(len(weighted), -1)
                    self.work += 200 * CALL_COST + 2 * matrix.size * min(matrix.shape)
                    states = _likeliest(matrix, kept)
                    block = states.conj().T @ block
                    basis = None if basis is None else basis @ states
            self._stretches[first, stop] = block, basis
        return self._stretches[first, stop]

    def _purified(self, partition: Sequence[Sequence[int]]) -> Grouped:
        """Small islands, with the largest group standing in as their purification."""
        sea = max(range(len(partition)), key=lambda place: len(partition[place]))
        islands = [[self._sites[party] for party in group] for group in partition]
        del islands[sea]
        values, vectors = np.linalg.eigh(of_chain(self._tensors, [s for i in islands for s in i]))
        dims = [math.prod(self._dims[site] for site in island) for island in islands]
        tensor = np.moveaxis((vectors * np.sqrt(values.clip(min=0))).reshape(*dims, -1), -1, sea)
        network = DenseNetwork(tensor.ravel(), tensor.shape)
        return Grouped(network, lambda place, vector: vector[:0] if place == sea else vector)


def narrowed(network: ChainNetwork) -> tuple[ChainNetwork, dict[int, np.ndarray]]:
    """Each large party on only as many states as its two bonds reach, and those states."""
    tensors, bases = list(network.tensors), {}
    for site, (left, d, right) in enumerate(tensor.shape for tensor in network.tensors):
        if d > max(left * right, 2):
            basis, core = np.linalg.qr(tensors[site].swapaxes(0, 1).reshape(d, -1))
            bases[network.order[site]] = basis
            tensors[site] = core.reshape(-1, left, right).swapaxes(0, 1)
    return ChainNetwork(tensors, network.order) if bases else network, bases


def _likeliest(matrix: np.ndarray, count: int) -> np.ndarray:
    """The leading left singular vectors."""
    if len(matrix) > matrix.shape[1]:
        return np.linalg.svd(matrix, full_matrices=False)[0][:, :count]
    return np.linalg.eigh(matrix @ matrix.conj().T)[1][:, -count:]
