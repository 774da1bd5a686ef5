"""The best partition: branch and bound on Schmidt cuts, and a local search where that is slow."""

import math
from collections.abc import Iterator
from contextlib import suppress
from operator import add

import numpy as np

from qhopm_core.classical.bounds.budget import OutOfBudget
from qhopm_core.classical.network import CALL_COST
from qhopm_core.classical.options import Options
from qhopm_core.classical.partitions.chain import ChainSplitter
from qhopm_core.classical.partitions.listing import (
    Allowed,
    Counts,
    Partition,
    placed,
    subsets,
    without,
)
from qhopm_core.classical.partitions.splitting import TIED, CutSplitter, Splitter, cut_at
from qhopm_core.classical.stepping import Accelerated, Ascent, ascend
from qhopm_core.results.result import Progress

_MULTIPLICATIONS_A_SECOND = 1.5e9
# The budget's shares for covering the partitions, the local search, and the bound from sizes.
_COVERING, _LOCAL, _SIZES = 0.6, 0.2, 0.2
# A partition is ranked by this many starts and sweeps, or until none gains more than this.
_STARTS, _SWEEPS, _SETTLED = 12, 30, 1e-5
# A branch is tested on at most this many unions of its groups.
_MOST_UNIONS = 32


class PartitionSearch:
    """Runs on construction."""

    def __init__(self, splitter: Splitter, allowed: Allowed, options: Options) -> None:
        self._splitter, self._allowed, self._options = splitter, allowed, options
        self._rng, self._limit = np.random.default_rng(options.seed), math.inf
        #: ln λ² found for each partition tried.
        self.logs: dict[Partition, float] = {}
        #: A bound on λ² for each partition that cuts did not rule out.
        self.open: dict[Partition, float] = {}
        #: A bound on λ² for all other partitions.
        self.ceiling = 1.0
        #: Whether every partition was tried or ruled out.
        self.covered = False
        self._best: Partition = ()
        self._floor = 0.0
        self._seen: set[tuple[Counts, ...] | Partition] = set()
        if isinstance(splitter, CutSplitter) and allowed.groups == 2:
            self._every_cut(splitter)
            return
        for guess in splitter.guesses(allowed):
            self._try(guess)
        if isinstance(splitter, CutSplitter):
            with self._share(_COVERING):
                self._cover(splitter)
                self.covered, self.ceiling = True, self._floor
                return
        self._improve()
        self.open.clear()
        if isinstance(splitter, CutSplitter):
            self.ceiling = allowed.ceiling(self._by_size(splitter, _SIZES))
        elif isinstance(splitter, ChainSplitter):
            self.ceiling = splitter.ceiling(allowed)
        self.covered = self.ceiling <= self._floor

    def _share(self, share: float) -> suppress:
        budget = self._options.budget * _MULTIPLICATIONS_A_SECOND
        self._limit = self._splitter.work + share * budget
        return suppress(OutOfBudget)

    def _spend(self, calls: int) -> None:
        self._splitter.work += calls * CALL_COST
        if self._splitter.work > self._limit:
            raise OutOfBudget

    def _try(self, partition: Partition) -> None:
        """Find its value, unless it is ruled out or an equivalent one was tried."""
        splitter = self._splitter
        if not self._allowed.admits(partition):
            return
        if isinstance(splitter, CutSplitter):
            counts = tuple(sorted(map(splitter.counts, partition)))
            if counts in self._seen:
                return
            self._seen.add(counts)
            bound, unions = 1.0, [without(counts[0], counts[0])]
            for group in counts[:-1]:
                weight, unions = self._joined(splitter, unions, group)
                if (bound := min(bound, weight)) <= self._floor:
                    return
            self.open[partition] = bound
            if len(partition) == 2:
                self._record(partition, math.log(bound))
                return
        if partition not in self.logs:
            self._record(partition, self._climb(partition))

    def _record(self, partition: Partition, log: float) -> None:
        self.logs[partition] = log
        if not self._best or log > self.logs[self._best] + (TIED - 1) / 10:
            self._best, self._floor = partition, math.exp(log) * TIED
        if callback := self._options.callback:
            budget = self._options.budget
            callback(
                Progress(
                    iteration=int(min(self._splitter.work / _MULTIPLICATIONS_A_SECOND, budget)),
                    max_iterations=math.ceil(budget),
                    entanglement=max(-math.expm1(self.logs[self._best]), 0.0),
                    active_starts=0,
                    phase="partitions",
                )
            )

    def _climb(self, partition: Partition) -> float:
        network, rng = self._splitter.grouped(partition).network, self._rng
        with np.errstate(all="ignore"):
            starts = [network.informed_starts(1, rng), network.measured_starts(_STARTS // 3, rng)]
            starts.append(network.random_starts(_STARTS - sum(map(len, starts)), rng))
        cost = _STARTS * network.sweep_cost + CALL_COST * (40 + 12 * len(partition))

        def settled(now: Ascent) -> bool:
            self._splitter.work += cost
            # A leader's value prunes the others, so it must be exact enough to meet ties.
            if not self._best or 2 * now.logs.max() > self.logs[self._best] + 1e-9:
                return bool(now.change.max() < 1e-12)
            return bool(now.change.max() < _SETTLED or now.sweeps > _SWEEPS)

        ascent = ascend(Accelerated(network, np.concatenate(starts)), 5 * _SWEEPS, settled)
        return min(2 * float(ascent.logs.max()), 0.0)

    def _joined(
        self, splitter: CutSplitter, unions: list[Counts], group: Counts
    ) -> tuple[float, list[Counts]]:
        """The least weight of `group` joined to any of `unions`, and the unions that then exist."""
        bound, joined = 1.0, []
        for union in unions:
            splitter.work += CALL_COST
            joined.append(tuple(map(add, union, group)))
            if (bound := min(bound, splitter.weight(joined[-1], self._floor))) <= self._floor:
                break
        known = list(dict.fromkeys([*unions, *joined]))
        return bound, known if len(known) <= _MOST_UNIONS else [
            known[0],
            *known[1 - _MOST_UNIONS :],
        ]

    def _cover(self, splitter: CutSplitter) -> None:
        """Choose groups one by one, the least entangled first, while no cut rules them out."""
        Branch = tuple[float, list[Counts], Counts, list[Counts]]

        def branches(
            bound: float, chosen: list[Counts], left: Counts, unions: list[Counts]
        ) -> Iterator[Branch]:
            for group in self._allowed.next_groups(left, chosen):
                self._spend(4 + len(chosen) // 8)
                weight, more = self._joined(splitter, unions, group)
                if weight > self._floor:
                    yield min(bound, weight), [*chosen, group], without(left, group), more

        stack: list[Branch] = [(1.0, [], splitter.everyone, [(0,) * len(splitter.classes)])]
        while stack:
            self._spend(10)
            bound, chosen, left, _ = branch = stack.pop()
            if bound > self._floor and any(left):
                found = sorted(branches(*branch), key=lambda branch: -round(branch[0], 9))
                stack += reversed(found)
            elif bound > self._floor:
                self._try(placed(chosen, splitter.classes))

    def _improve(self) -> None:
        with self._share(_LOCAL):
            start: Partition = ()
            while start != self._best:
                for partition in self._splitter.neighbours(start := self._best, self._rng):
                    self._spend(20 + 5 * len(partition))
                    self._try(partition)
                    if start != self._best:
                        break

    def _every_cut(self, splitter: CutSplitter) -> None:
        parties = range(self._allowed.parties)
        self._try(cut_at(parties, [1]))
        # Twice the usual share: every cut of 14 qubits must fit, with room to spare.
        self.ceiling = max(self._by_size(splitter, 2 * _COVERING)[1:-1])
        if self.ceiling > self._floor:
            with self._share(_LOCAL):
                for guess in splitter.guesses(self._allowed):
                    self._try(guess)
                for bond in sorted(parties[1:], key=lambda bond: min(bond, len(parties) - bond)):
                    self._spend(1)
                    self._try(cut_at(parties, [bond]))
            self._improve()
        self.covered = self.ceiling <= self._floor

    def _by_size(self, splitter: CutSplitter, share: float) -> list[float]:
        """A bound on the cuts of each size. Under `separable=2` the best cut is recorded too."""
        parties, bounds = self._allowed.parties, [1.0]
        with self._share(share):
            for size in range(1, parties // 2 + 1):
                top = 0.0
                for side in subsets(splitter.everyone, size):
                    self._spend(2)
                    top = max(top, weight := splitter.weight(side, max(top, self._floor)))
                    if self._allowed.groups == 2 and weight > self._floor:
                        sides = [side, without(splitter.everyone, side)]
                        self._record(placed(sides, splitter.classes), math.log(weight))
                bounds.append(top)
                if self._floor >= 1:  # a product across this cut, which nothing can beat
                    break
        while len(bounds) <= parties // 2:
            bounds.append(min(bounds[-1] * splitter.growth(), 1.0))
        return [bounds[min(size, parties - size)] for size in range(parties + 1)]
