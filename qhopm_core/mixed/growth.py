"""The search for the closest mixture: climb, then add the product states that it lacks.

The root fidelity is concave in the mixture, so one that no new member would help is the best.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, reduce
from operator import add

import numpy as np

from qhopm_core.classical.dense import DenseNetwork
from qhopm_core.classical.stepping import Accelerated, ascend
from qhopm_core.mixed.mixture import Fidelity, Mixture
from qhopm_core.mixed.partners import ExpandedPartners, Partners

_FIRST_STEPS, _MOST_STEPS = 40, 200
# With just enough members the climb crawls from one local maximum to the next. With this many
# times more it meets hardly any, and the spare members fade.
_SPARE = 3
# The first members are few enough that the budget pays for this many steps.
_FEWEST_STEPS = 400
_CANDIDATES, _FEWEST_CANDIDATES, _MOST_CANDIDATES, _SWEEPS = 128, 16, 768, 12
_BLOCK, _LEVELLING = 512, 0.7
# Members this close count as one, and a lighter one than this share of the heaviest is dropped.
_SAME, _NEGLIGIBLE = 1 - 1e-7, 1e-6
# The least gain that is worth a new member, and the gain in a round that counts as none.
_LEAST_GAIN, _SETTLED = 1e-6, 1e-9
_SEPARABLE = 1 - 1e-9
# What a round must gain rises with the square of the work done, to _LEAST_GAIN at these seconds.
_PATIENCE = 3.0
# From this rank, and half the dimension, the climb begins in single precision.
_HIGH_RANK = 20
# Merging members and seeking new ones takes about as long as this many steps in double precision.
_STEPS_BETWEEN_ROUNDS = 10
_REPORT_EVERY = 0.25
# A climb that settles in fewer seconds may have met the limit of single precision, and goes on in
# double.
_LONG_CLIMB = 0.5


class Growth:
    """Runs on construction."""

    def __init__(
        self,
        fidelity: Fidelity,
        rng: np.random.Generator,
        *,
        members: int | None,
        most_steps: int,
        budget: float,
        report: Callable[[int, float], object],
    ) -> None:
        self._fidelity, self._rng, self._report = fidelity, rng, report
        side, rank = fidelity.root.shape
        # A full-rank state has about side² parameters, and each member gives this many.
        layouts = fidelity.layouts
        needed = rank * side // min(2 * (one.width - len(one.dims)) + 1 for one in layouts)
        self._exact = self._rough = Partners(fidelity.root)
        if self._exact.well_conditioned and rank >= max(_HIGH_RANK, side / 2):
            self._rough = ExpandedPartners(fidelity.root)
        count = min(rank**2, _SPARE * needed)
        count = int(count * min(budget / _FEWEST_STEPS / self._rough.seconds(count), 1))
        count = members or count + rank + 8
        each = -(-count // len(layouts))
        size = 0.7 / (each * len(layouts)) ** 0.5
        self.mixture = reduce(add, (self._first(kind, each, size) for kind in range(len(layouts))))
        #: The fidelity after each round, and how much more one new member could still gain.
        self.history: list[float] = []
        self.possible_gain = 1.0
        #: The steps taken, and the work done in rough seconds. It is counted, so a seed repeats it.
        self.steps, self.seconds, self._reported = 0, 0.0, 0.0
        self.stop_reason = self._grow(most_steps, budget)
        self.converged = self.stop_reason == "converged"

    def _grow(self, most_steps: int, budget: float) -> str:
        fidelity, steps = self._fidelity, _FIRST_STEPS
        rank, partners, exact = fidelity.root.shape[1], self._rough, self._exact
        while True:
            count = len(self.mixture)
            # With too few members the mixture is singular, and has no expansion.
            used = partners if count > 2 * rank else exact
            self.seconds += _STEPS_BETWEEN_ROUNDS * exact.seconds(count)
            affordable = max(int((budget - self.seconds) / used.seconds(count)), 1)
            climbed = fidelity.climb(
                self.mixture,
                used,
                steps=min(steps, most_steps - self.steps, affordable),
                report=partial(self._count_step, used.seconds(count)),
            )
            self.mixture = _merged(fidelity, climbed)
            self.history.append(value := min(fidelity.of(self.mixture), 1.0))
            self._report(self.steps, value)
            new_members = self._new_members(value)
            gain = value - self.history[-2] if len(self.history) > 1 else 1.0
            settled = gain < max(_SETTLED, _LEAST_GAIN * min(self.seconds / _PATIENCE, 1) ** 2)
            if value > _SEPARABLE or self.possible_gain < _LEAST_GAIN:
                return "converged"
            if affordable < steps or self.seconds >= budget:
                return "budget"
            if settled and (used is exact or self.seconds > _LONG_CLIMB):
                return "converged"
            if self.steps >= most_steps:
                return "max_iterations"
            if settled:
                partners = exact
            self.mixture, steps = self.mixture + new_members, min(2 * steps, _MOST_STEPS)

    def _count_step(self, seconds: float, value: float) -> None:
        self.steps, self.seconds = self.steps + 1, self.seconds + seconds
        if self.seconds > self._reported + _REPORT_EVERY:
            self._reported = self.seconds
            self._report(self.steps, min(value, 1.0))

    def _first(self, kind: int, count: int, size: float) -> Mixture:
        """Product states close to random vectors of ρ's range."""
        layout = self._fidelity.layouts[kind]
        root, dims = self._fidelity.root[layout.order], layout.dims
        # The faint directions take the most members, so ρ's spectrum is nearly levelled.
        root = root / np.linalg.norm(root, axis=0) ** _LEVELLING
        vectors = self._rng.standard_normal((count, 2 * root.shape[1])).view(complex) @ root.T
        network = DenseNetwork(vectors[0], dims)
        batch = network.random_starts(count, self._rng)
        for _ in range(3):
            network.sweep_each(vectors, batch)
        return self._fidelity.members(np.full(count, size), kind, batch)

    def _new_members(self, value: float) -> Mixture:
        """The distinct local maxima of the witness that would raise the fidelity."""
        fidelity, members = self._fidelity, self.mixture
        tensor = fidelity.root @ fidelity.witness(members)
        count = min(_CANDIDATES + len(members), _MOST_CANDIDATES)
        count = max(count // len(fidelity.layouts), _FEWEST_CANDIDATES)
        candidates = []
        for kind, layout in enumerate(fidelity.layouts):
            network = DenseNetwork(tensor[layout.order].ravel(), (*layout.dims, tensor.shape[1]))
            stepper = Accelerated(network, network.random_starts(count, self._rng))
            ascent = ascend(stepper, _SWEEPS, lambda now: False)
            gains = np.exp(2 * ascent.logs) - value
            candidates.append(fidelity.members(gains, kind, ascent.rows[:, : layout.width]))
        found = reduce(add, candidates)
        # Where the witness is nearly flat, a few sweeps end below the members themselves.
        own = np.linalg.norm(fidelity.products(members) @ tensor.conj(), axis=1).max() ** 2 - value
        self.possible_gain = float(max((gains := found.sizes).max(), own))
        found = found[np.argsort(-gains)[: np.count_nonzero(gains > _LEAST_GAIN)]]
        found = replace(found, sizes=np.sqrt(np.minimum(found.sizes, 1) / len(members)))
        close = np.abs((products := fidelity.products(found)) @ products.conj().T) > 0.99
        distinct = np.flatnonzero(~np.tril(close, -1).any(axis=1))
        return found[distinct[: max(8, len(members) // 4)]]


def _merged(fidelity: Fidelity, mixture: Mixture) -> Mixture:
    """Heaviest first, without repeats and members of no weight."""
    sizes = mixture.sizes
    mixture = mixture[np.argsort(-sizes)[: np.count_nonzero(sizes > _NEGLIGIBLE * sizes.max())]]
    products = fidelity.products(mixture)
    # Repeats have the same overlap with any vector, so in its order few lie in different blocks.
    order = np.argsort(np.abs(products @ np.exp(1j * np.arange(products.shape[1]) ** 2)))
    first = np.empty_like(order)
    for block in map(np.sort, np.array_split(order, -(-len(order) // _BLOCK))):
        same = np.abs(products[block] @ products[block].conj().T) > _SAME
        first[block] = block[same.argmax(axis=1)]
    weights = np.bincount(first, mixture.sizes**2, minlength=len(first))
    return replace(mixture, sizes=np.sqrt(weights))[np.flatnonzero(weights)]
