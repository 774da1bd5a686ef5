"""What is known of the ideal state: the part of it that is certified, and how to measure that."""

from collections.abc import Sequence

import numpy as np

from qhopm_core.certifying.clifford import CliffordTarget
from qhopm_core.certifying.dense import MAX_QUBITS, DenseTarget
from qhopm_core.certifying.graph import GraphTarget
from qhopm_core.circuits.circuit import Circuit, placed
from qhopm_core.circuits.clifford import NotClifford
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import CircuitState, StatePreparer, VectorState
from qhopm_core.states.reduced import of_chain, of_root

Target = CliffordTarget | GraphTarget | DenseTarget
# A narrow state's own vector is proved, so its gates must be exact. A wide one may be rounded.
_EXACT, _ROUNDED = 1e-11, 1e-3
# The widest light cone that is simulated, and how near 1 the weight of a pure state in it is.
_WIDEST_CONE, _PURE = 20, 1e-6


def target_of(state: StatePreparer) -> Target | None:
    """None for a wide state that is not a Clifford circuit, whose fidelity cannot be measured."""
    narrow = state.qubits <= MAX_QUBITS
    if not isinstance(state, VectorState | MatrixProductState):
        try:
            target = CliffordTarget(state.circuit(), tolerance=_EXACT if narrow else _ROUNDED)
            return target if narrow else GraphTarget(target)
        except NotClifford:
            pass
    return DenseTarget(state.vector()) if narrow else None


def pure_part(state: StatePreparer, keep: Sequence[int]) -> StatePreparer | None:
    """The state of the kept qubits in their order, if it can be seen to be pure."""
    if isinstance(state, VectorState | MatrixProductState):
        if len(keep) > MAX_QUBITS:
            return None
        if isinstance(state, MatrixProductState):
            return _pure(of_chain(state.tensors, keep), state.label)
        return _pure(of_root(state.vector(), state.dims, keep), state.label)
    order, gates = dict.fromkeys(keep), []
    for gate in reversed(state.circuit().prefix):
        if not order.keys().isdisjoint(gate.qubits):
            gates.append(gate)
            order |= dict.fromkeys(gate.qubits)
    places = np.zeros(state.qubits, dtype=int)
    places[list(order)] = range(len(order))
    cone = CircuitState(
        Circuit(len(order), placed(gates[::-1], places.tolist())), label=state.label
    )
    if len(order) == len(keep):
        return cone
    if len(keep) > MAX_QUBITS or len(order) > _WIDEST_CONE:
        return None
    return _pure(of_root(cone.vector(), (2,) * len(order), range(len(keep))), state.label)


def _pure(density: np.ndarray, label: str) -> StatePreparer | None:
    if np.vdot(density, density).real < 1 - _PURE:
        return None
    # Rounding keeps the vector the same on every machine, which a checkpoint needs.
    column = density[:, density.diagonal().real.round(6).argmax()]
    return VectorState(column / np.linalg.norm(column), label=label)
