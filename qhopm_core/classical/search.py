"""Many starts, run in rounds until the best value is proven or often repeated."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np

from qhopm_core.algebra.starts import given_starts
from qhopm_core.classical.chain import ChainNetwork
from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.network import CALL_COST, Network
from qhopm_core.classical.newton import Newton
from qhopm_core.classical.options import AUTO, DEFAULT_MAX_ITERATIONS, DEFAULT_TOLERANCE, Options
from qhopm_core.classical.pruning import MEAN_SWEEPS, Pruner
from qhopm_core.classical.stepping import Accelerated, Ascent, Plain, Stepper, ascend
from qhopm_core.results.result import Progress
from qhopm_core.support import limits

#: The search ends once this many starts share the best value. A better maximum with half as
#: large a basin is then missed (2/3)^16 of the time, about once in 650 searches.
WANTED_AT_BEST = 16
#: With fewer than this, it has likely missed.
TRUSTED_AT_BEST = 4
# On a vector of this size, starts are pruned once fewer than one in so many reach the best value.
_PRUNING_SIZE, _RARE = 2**12, 5
# Pruning settles for `TRUSTED_AT_BEST` after this many multiplications or starts. Up to a size
# at which that can be hoped for, it goes on this many times as long to get them.
_PRUNING_BUDGET, _MOST_PRUNED = 3.6e10, 40_000
_LARGEST_RELIABLE, _PATIENCE = 2**20, 24
_HALF_ROUND = (128, 1024)
_FIRST_ROUND, _LARGEST_ROUND = 16, 512
# Without a proof, a search runs at least what the small budget buys and at most the large one.
_SMALL_BUDGET, _FEWEST_STARTS = 2**28, (32, 256)
_LARGE_BUDGET, _MOST_STARTS = 2**36, (32, 8192)
# A start this many of its last gains behind the best is not worth polishing.
_HOPELESS_SWEEPS = 1e6
# The same on a long chain, once enough starts have come to rest at the best value.
_STRAGGLER_SWEEPS = 2
# The lower bound's share of the work, and what it may spend on even the shortest run.
_BOUND_SHARE, _BOUND_FLOOR = 0.1, 600 * CALL_COST
# Differences in ln λ below these count as the same maximum, and as bounds that meet.
_SAME, _MET = 1e-8, 1e-9
# A chain of this many sites begins with this many starts, all recombined from many others. They
# seldom agree at every site by chance, so `TRUSTED_AT_BEST` of them are enough.
_LONG_CHAIN, _LONG_FIRST_ROUND = 1000, 6
# On a chain, the same maximum is judged for each stretch of this many sites.
_STRETCH = 100
# The accelerated iteration holds about this many arrays the size of its batch.
_BATCH_COPIES = 24


@dataclass(frozen=True)
class _Round:
    #: ln λ, shape (sweeps, starts).
    logs: np.ndarray
    converged: np.ndarray
    #: The product state of the round's best start.
    best: np.ndarray


class Search:
    """Runs on construction. The attributes then describe every start, in the order run.

    A `brief` search stops after one round, for a proof that will search for itself.
    """

    def __init__(self, network: Network, options: Options, *, brief: bool = False) -> None:
        self._network, self._options = network, options
        self._rng = np.random.default_rng(options.seed)
        self._rounds: list[_Round] = []
        #: Multiplications so far, and the starts that were pruned.
        self.work, self.pruned = 0.0, 0
        #: Whether the search chose the number of starts.
        self.adaptive = options.starts is None and isinstance(options.init, str)
        sites = len(network.dims) if isinstance(network, ChainNetwork) else 0
        self._long = sites >= _LONG_CHAIN and not options.rule and options.init == AUTO
        self._same = min(1e-3, max(_SAME, 10 * options.tolerance) * max(1, sites / _STRETCH))
        #: How many starts at the best value end an adaptive search.
        self.wanted = TRUSTED_AT_BEST if self._long else WANTED_AT_BEST
        #: Each start's last ln λ.
        self.logs = np.empty(0)
        #: No product state has a larger ln λ.
        self.log_upper_bound = 0.0
        # ln 0 is an answer, and the accelerated iteration undoes a sweep that gives NaN.
        with np.errstate(divide="ignore", invalid="ignore", over="ignore", under="ignore"):
            if self.adaptive:
                self._adapt(brief=brief)
            else:
                self._run(self._requested_starts())
                self._bound()

    @property
    def best_start(self) -> int:
        return int(self.logs.argmax())

    @property
    def log_best(self) -> float:
        return min(0.0, float(self.logs.max(initial=-np.inf)))

    @property
    def best(self) -> np.ndarray:
        """The best start's product state, as a row."""
        return max(self._rounds, key=lambda done: done.logs[-1].max()).best

    @property
    def at_best(self) -> np.ndarray:
        """Which starts reached the best value."""
        return self.logs >= self.log_best - self._same

    @property
    def converged(self) -> bool:
        """Whether a start came to rest at the best value."""
        return bool(np.concatenate([done.converged for done in self._rounds])[self.at_best].any())

    @property
    def proven(self) -> bool:
        return self.log_upper_bound - self.log_best <= _MET

    def history(self) -> np.ndarray:
        """λ, shape (sweeps, starts). Every start begins in row 0 and keeps its last value."""
        rows = np.arange(max(len(done.logs) for done in self._rounds))
        padded = [done.logs.take(rows, axis=0, mode="clip") for done in self._rounds]
        return np.exp(np.minimum(np.concatenate(padded, axis=1), 0))

    def adopt(self, start: np.ndarray) -> None:
        """Climb from one more start, whatever limits the user set on their own."""
        options = self._options
        free = replace(options, max_iterations=DEFAULT_MAX_ITERATIONS, tolerance=DEFAULT_TOLERANCE)
        self._options = replace(free, rule=None, callback=None)
        self._run(start)
        self._options = options

    def _adapt(self, *, brief: bool) -> None:
        cost = self._network.start_cost
        fewest = int(np.clip(_SMALL_BUDGET // cost, *_FEWEST_STARTS))
        most = int(np.clip(_LARGE_BUDGET // cost, *_MOST_STARTS))
        largest = int(np.clip(2**21 // self._network.width, 1, _LARGEST_ROUND))
        count = _FIRST_ROUND
        if self._long:
            count = fewest = _LONG_FIRST_ROUND
        while True:
            self._run(self._fresh_starts(min(count, largest)))
            done = len(self.logs)
            finished = done >= most or (done >= fewest and self.at_best.sum() >= self.wanted)
            if finished or len(self._rounds) == 1:
                self._bound()
            if finished or self.proven or brief:
                return
            if self._wants_pruning():
                self._prune()
                self._bound()
                return
            count = min(max(done, fewest - done), most - done)

    def _wants_pruning(self) -> bool:
        """Whether the vector is large and its best maximum rare."""
        network, options = self._network, self._options
        large = isinstance(network, DenseNetwork) and network.vector.size >= _PRUNING_SIZE
        rare = _RARE * self.at_best.sum() < len(self.logs)
        patient = options.tolerance and options.max_iterations >= 100
        return bool(large and rare and patient and len(network.dims) > 2 and not options.rule)

    def _prune(self) -> None:
        """Finish only the survivors of many cheap starts, in rounds of two halves."""
        network = self._network
        assert isinstance(network, DenseNetwork)
        pruner, cost = Pruner(network), MEAN_SWEEPS * network.sweep_cost
        usual = min(_PRUNING_BUDGET / cost, _MOST_PRUNED)
        most = usual * (_PATIENCE if network.vector.size <= _LARGEST_RELIABLE else 1)
        half = int(np.clip(usual / 2, *_HALF_ROUND))
        with self._options.threads() as threads, ThreadPoolExecutor(threads) as pool:
            while self.pruned < most:
                halves = np.split(self._fresh_starts(2 * half)[self._rng.permutation(2 * half)], 2)
                survivors = np.concatenate(list(pool.map(pruner.survivors, halves)))
                self.pruned += 2 * half - len(survivors)
                # These multiplications take about a quarter of the usual time.
                self.work += half * cost / 2
                self._run(survivors)
                hits = self.at_best.sum()
                if hits >= (TRUSTED_AT_BEST if self.pruned >= 0.99 * usual else WANTED_AT_BEST):
                    return

    def _bound(self) -> None:
        budget = max(_BOUND_FLOOR, _BOUND_SHARE * self.work)
        self.log_upper_bound = self._network.log_upper_bound(
            self.best, self.log_best, budget=budget
        )

    def _requested_starts(self) -> np.ndarray:
        count, init = self._options.starts, self._options.init
        if isinstance(init, str):
            return self._fresh_starts(count or 1)
        batch = np.concatenate(given_starts(init, self._network.dims, count=count), axis=1)
        self._check_memory(len(batch))
        return batch

    def _fresh_starts(self, count: int) -> np.ndarray:
        network, rng = self._network, self._rng
        self._check_memory(count)
        if self._options.init == "random":
            return network.random_starts(count, rng)
        if self._options.init == "measured":
            return network.measured_starts(count, rng)
        if self._long and self.adaptive and not self._rounds:
            return network.informed_starts(count, rng)
        informed = network.informed_starts(math.ceil(count / 2), rng)
        measured = network.measured_starts(math.ceil((count - len(informed)) / 4), rng)
        random = network.random_starts(count - len(informed) - len(measured), rng)
        return np.concatenate([informed, measured, random])

    def _check_memory(self, count: int) -> None:
        options = self._options
        sweeps = min(options.max_iterations, 100) if options.tolerance else options.max_iterations
        limits.check_memory(
            count * (_BATCH_COPIES * 16 * self._network.width + 4 * 8 * sweeps),
            f"Running {count:,} starts for {sweeps:,} iterations",
            instead="Use fewer starts, or lower max_iterations.",
        )

    def _stepper(self, batch: np.ndarray) -> Stepper:
        network = self._network
        if rule := self._options.rule:
            return Plain(network, batch, rule)
        if isinstance(network, ChainNetwork) and Newton.suits(network):
            return Newton(network, batch)
        return Accelerated(network, batch)

    def _run(self, batch: np.ndarray) -> None:
        """Sweep a batch until every start has stopped, dropping each as it does."""
        network, options = self._network, self._options
        stepper = self._stepper(batch)
        converged = np.zeros(len(batch), dtype=bool)
        history, earlier = [], self.log_best

        def stopped(now: Ascent) -> np.ndarray:
            self.work += len(now.active) * network.sweep_cost + 10 * CALL_COST * len(network.dims)
            history.append(now.logs.copy())
            best = min(0.0, max(earlier, float(now.logs.max())))
            converged[now.active] = stop = now.change <= (options.tolerance or DEFAULT_TOLERANCE)
            if self.adaptive and not options.rule:
                behind = best - stepper.logs
                stop |= _HOPELESS_SWEEPS * stepper.scale * now.change < behind
                if (
                    self._long
                    and np.sum(converged & (now.logs >= best - self._same)) >= self.wanted
                ):
                    stop |= _STRAGGLER_SWEEPS * now.gain < behind + self._same
            if not options.tolerance:
                stop[:] = False
            if options.callback:
                options.callback(
                    Progress(
                        iteration=now.sweeps,
                        max_iterations=options.max_iterations,
                        entanglement=-math.expm1(2 * best) + 0.0,
                        active_starts=int(np.count_nonzero(~stop)),
                    )
                )
            return stop

        ascent = ascend(stepper, options.max_iterations, stopped)
        top = ascent.rows[ascent.logs.argmax()].copy()
        self._rounds.append(_Round(np.array(history), converged, top))
        self.logs = np.concatenate([self.logs, ascent.logs])
