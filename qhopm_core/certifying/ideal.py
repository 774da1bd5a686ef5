"""What is known of the ideal state: how to measure a fidelity with it, and its proven λ²."""

import numpy as np

from qhopm_core import classical
from qhopm_core.certifying.clifford import CliffordTarget
from qhopm_core.certifying.dense import MAX_QUBITS, DenseTarget
from qhopm_core.certifying.graph import GraphTarget
from qhopm_core.circuits.clifford import NotClifford
from qhopm_core.classical.stabilisers.ranks import largest_cut_rank
from qhopm_core.solvers import solve_classically
from qhopm_core.states.graphs import GraphForm
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import StatePreparer, VectorState
from qhopm_core.support.errors import InputError

Target = CliffordTarget | GraphTarget | DenseTarget
# A narrow state's own vector is proved, so its gates must be exact. A wide one may be rounded.
_EXACT, _ROUNDED = 1e-11, 1e-3
_CUT_TRIES = 100
# The gap that takes a few seconds at most, up to this width and past it.
_QUICK_QUBITS, _GAPS, _BUDGET = 7, (1e-3, 1e-2), 20


def target_of(state: StatePreparer) -> Target:
    """Refuses a wide state that is not a Clifford circuit."""
    narrow, reason = state.qubits <= MAX_QUBITS, "is not a circuit"
    if not isinstance(state, VectorState | MatrixProductState):
        try:
            target = CliffordTarget(state.circuit(), tolerance=_EXACT if narrow else _ROUNDED)
            return target if narrow else GraphTarget(target)
        except NotClifford as gate:
            reason = f"{gate} that is not a Clifford gate"
    if not narrow:
        raise InputError(
            f"{state.label} has {state.qubits} qubits and {reason}. certify takes Clifford "
            f"circuits of any width, and other states up to {MAX_QUBITS} qubits. Use fewer "
            "qubits, or qhopm estimate."
        )
    return DenseTarget(state.vector())


def proven_ceiling(state: StatePreparer, target: Target) -> float:
    """No product state has a larger overlap with the ideal state than this."""
    ceiling = 1.0 if isinstance(target, DenseTarget) else graph_ceiling(target.form)
    return ceiling if state.qubits > MAX_QUBITS else min(ceiling, overlap_ceiling(state))


def overlap_ceiling(
    state: StatePreparer, *, hopeless: float = 1.0, least_gap: float = 0.0
) -> float:
    """A proven bound on λ². Little work goes into it if λ² is above `hopeless`."""
    quick = solve_classically(state, classical.Options.parse(seed=0, starts=32))
    if quick.proven or 1 - quick.entanglement > hopeless:
        return 1 - (quick.lower_bound or 0)
    gap = max(_GAPS[state.qubits > _QUICK_QUBITS], least_gap)
    proof = classical.solve(state, classical.Options.parse(seed=0, gap=gap, budget=_BUDGET))
    return 1 - max(proof.lower_bound or 0, quick.lower_bound or 0)


def graph_ceiling(form: GraphForm) -> float:
    """An upper bound on λ²: a cut's Schmidt weights are equal, and their number is a rank."""
    return 0.5 ** largest_cut_rank(form.adjacency, np.random.default_rng(0), tries=_CUT_TRIES)
