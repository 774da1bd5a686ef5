"""The cuts and groups of a dense vector."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.network import CALL_COST
from qhopm_core.classical.options import Partition
from qhopm_core.classical.partitions.listing import Allowed, Counts, in_order, without
from qhopm_core.classical.partitions.splitting import CutSplitter, Grouped, cut_at, runs

# A swap that moves the vector by less than this is a symmetry.
_UNMOVED = 1e-12
# Up to this dimension, an eigenvalue costs no more than the tests that would avoid it.
_SMALL_SIDE = 8


class DenseSplitter(CutSplitter):
    def __init__(self, vector: np.ndarray, dims: Sequence[int]) -> None:
        self._dims = tuple(dims)
        self._tensor = (vector if vector.imag.any() else vector.real.copy()).reshape(dims)
        classes: list[list[int]] = []
        for party in range(len(dims)):
            for members in classes:
                if (moved := self._moved(members[0], party)) < _UNMOVED:
                    members.append(party)
                    self.allowance += 3 * moved
                    break
            else:
                classes.append([party])
        super().__init__(classes)

    def _moved(self, first: int, second: int) -> float:
        if self._dims[first] != self._dims[second]:
            return math.inf
        swapped = self._tensor.swapaxes(first, second)
        moved = float(np.linalg.norm(self._tensor - swapped))
        return moved if moved < 1.9 else float(np.linalg.norm(self._tensor + swapped))

    def growth(self) -> int:
        return max(self._dims)

    def _density(self, side: Sequence[int]) -> np.ndarray:
        """The density matrix of the cut's smaller part."""
        other = [party for party in range(len(self._dims)) if party not in side]
        size = math.prod(self._dims[party] for party in side)
        matrix = self._tensor.transpose([*side, *other]).reshape(size, -1)
        matrix = matrix if size**2 <= matrix.size else matrix.T
        self.work += 30 * CALL_COST + matrix.size * (10 + len(matrix) / 3)
        return matrix @ matrix.conj().T

    def _weigh(self, side: Counts, floor: float) -> tuple[float, bool]:
        self.work += 10 * CALL_COST
        if (bound := self._from_neighbours(side)) <= floor:
            return bound, False
        members = zip(self.classes, side, strict=True)
        density = self._density([party for group, count in members for party in group[:count]])
        if floor and len(density) > _SMALL_SIDE:
            if (root_purity := float(np.linalg.norm(density))) <= floor:
                return root_purity, False
            # Cholesky's factor exists only if every eigenvalue is under the floor, and is far
            # cheaper than they are. It settles the ties that no norm can.
            try:
                np.linalg.cholesky(floor * np.eye(len(density)) - density)
                return floor, False
            except np.linalg.LinAlgError:
                pass
        self.work += 2 * len(density) ** 3
        return float(np.linalg.eigvalsh(density)[-1]), True

    def _from_neighbours(self, side: Counts) -> float:
        """ρ_AB ≤ d_B·ρ_A ⊗ 1, so one more party multiplies the weight by at most its dimension."""
        side, bound = min(side, without(self.everyone, side), key=sum), 1.0
        for k, count in enumerate(side):
            if count and (known := self._known.get((*side[:k], count - 1, *side[k + 1 :]))):
                bound = min(bound, known[0] * self._dims[self.classes[k][0]])
        return bound

    def grouped(self, partition: Partition) -> Grouped:
        order = [party for group in partition for party in group]
        dims = [math.prod(self._dims[party] for party in group) for group in partition]
        self.work += 10 * self._tensor.size
        tensor = self._tensor.transpose(order).reshape(dims).astype(complex)
        if (large := max(dims)) ** 2 <= tensor.size:
            return Grouped(DenseNetwork(tensor.ravel(), dims))
        # A group larger than all the others together needs only as many states as they have.
        place = dims.index(large)
        moved = np.moveaxis(tensor, place, 0)
        basis, core = np.linalg.qr(moved.reshape(large, -1))
        self.work += 2 * tensor.size * len(core)
        core = np.moveaxis(core.reshape(-1, *moved.shape[1:]), 0, place)
        network = DenseNetwork(core.ravel(), core.shape)
        return Grouped(network, lambda k, vector: basis @ vector if k == place else vector)

    def guesses(self, allowed: Allowed) -> Iterator[Partition]:
        parties = range(len(self._dims))
        yield self._clustered(allowed)
        if allowed.groups:
            purest = sorted(parties, key=lambda party: -self.weight(self.counts([party])))
            yield cut_at(purest, range(1, allowed.groups))
        yield from runs(parties, allowed)

    def _clustered(self, allowed: Allowed) -> Partition:
        """Join the most correlated parties first, while the groups stay allowed."""
        parties = range(len(self._dims))

        def entropy(*side: int) -> float:
            return -math.log(np.linalg.norm(self._density(side)))

        alone, groups = [entropy(party) for party in parties], [{party} for party in parties]
        shared = {(a, b): alone[a] + alone[b] - entropy(a, b) for a, b in combinations(parties, 2)}
        for a, b in sorted(shared, key=lambda pair: -round(shared[pair], 9)):
            joined = set().union(*(group for group in groups if group & {a, b}))
            if len(joined) <= allowed.largest and len(groups) != allowed.groups:
                groups = [joined, *(group for group in groups if not group & joined)]
        return in_order([list(group) for group in groups])
