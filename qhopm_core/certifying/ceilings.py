"""The most fidelity with a pure target that a state of each entanglement depth can have."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from qhopm_core import classical
from qhopm_core.classical.partitions.ceilings import producible_ceilings
from qhopm_core.classical.stabilisers.ranks import largest_cut_rank
from qhopm_core.solvers import solve_classically
from qhopm_core.states.graphs import GraphForm
from qhopm_core.states.preparers import StatePreparer

# Up to this width a stabiliser state is proved by its vector too; and up to the second, any other.
_PROVED_QUBITS, _LISTED_QUBITS = 10, 12
_CUT_TRIES = 100
# The gap that takes a few seconds at most, up to this width and past it.
_QUICK_QUBITS, _GAPS, _BUDGET = 7, (1e-3, 1e-2), 20


@dataclass(frozen=True)
class Ceilings:
    """Proven upper bounds on the squared overlap with the target."""

    qubits: int
    #: Of a product state; and of a product over groups of at most so many qubits.
    product: float
    producible: Callable[[int], float]
    #: The qubits of a graph state's largest component.
    component: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        state: StatePreparer,
        form: GraphForm | None,
        *,
        hopeless: float = 1.0,
        least_gap: float = 0.0,
    ) -> "Ceilings":
        """Of the state, or of `form` if it is wide. Little work goes into a λ² above `hopeless`."""
        qubits, product = state.qubits, 1.0
        if form is not None:  # a cut's Schmidt weights are equal, and their number is a rank
            rng = np.random.default_rng(0)
            product = 0.5 ** largest_cut_rank(form.adjacency, rng, tries=_CUT_TRIES)
        if form is not None and qubits > _PROVED_QUBITS:
            parts = form.components()
            largest = tuple(np.flatnonzero(parts == np.bincount(parts).argmax()).tolist())
            # Each cut through a component holds an ebit.
            return cls(qubits, product, lambda size: 0.5 if size < len(largest) else 1.0, largest)
        product = min(product, _overlap(state, hopeless, least_gap))
        if qubits <= _LISTED_QUBITS:
            listed = cache(lambda: producible_ceilings(state.vector()))
            return cls(qubits, product, lambda size: listed()[size - 1] + 1e-12)

        @cache
        def by_search(size: int) -> float:
            kind: dict[str, Any] = {"separable": 2} if size == qubits - 1 else {"producible": size}
            found = solve_classically(state, classical.Options.parse(seed=0, **kind))
            return 1 - (found.lower_bound or 0)

        return cls(qubits, product, by_search)

    @classmethod
    def of_every_cut(cls, weight: float, qubits: int) -> "Ceilings":
        """Of a state whose every cut has this largest Schmidt weight."""
        return cls(qubits, weight, lambda size: weight)


def _overlap(state: StatePreparer, hopeless: float, least_gap: float) -> float:
    quick = solve_classically(state, classical.Options.parse(seed=0, starts=32))
    if quick.proven or 1 - quick.entanglement > hopeless:
        return 1 - (quick.lower_bound or 0)
    gap = max(_GAPS[state.qubits > _QUICK_QUBITS], least_gap)
    proof = classical.solve(state, classical.Options.parse(seed=0, gap=gap, budget=_BUDGET))
    return 1 - max(proof.lower_bound or 0, quick.lower_bound or 0)
