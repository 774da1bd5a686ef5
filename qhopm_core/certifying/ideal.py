"""What is known of the ideal state: how to measure a fidelity with it."""

from qhopm_core.certifying.clifford import CliffordTarget
from qhopm_core.certifying.dense import MAX_QUBITS, DenseTarget
from qhopm_core.certifying.graph import GraphTarget
from qhopm_core.circuits.clifford import NotClifford
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import StatePreparer, VectorState
from qhopm_core.support.errors import InputError

Target = CliffordTarget | GraphTarget | DenseTarget
# A narrow state's own vector is proved, so its gates must be exact. A wide one may be rounded.
_EXACT, _ROUNDED = 1e-11, 1e-3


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
