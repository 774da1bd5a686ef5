"""Reading PennyLane circuits. Importing this package does not import PennyLane."""

import sys
from typing import Any

from qhopm_core import Circuit, CircuitState, Gate, StatePreparer
from qhopm_core.matrices import X

__all__ = ["read_state"]


def read_state(state: Any) -> StatePreparer | None:
    """`state` if it is PennyLane's to read, otherwise None."""
    if not callable(state) or "pennylane" not in sys.modules:
        return None
    import pennylane as qml

    is_node = isinstance(state, qml.QNode)
    tape = (qml.workflow.construct_tape if is_node else qml.tape.make_qscript)(state)()
    wires = (is_node and state.device.wires) or range(max(tape.wires) + 1)
    index = {wire: position for position, wire in enumerate(wires)}
    (tape,), _ = qml.devices.preprocess.decompose(
        tape, lambda op: op.name == "CNOT" or len(op.wires) < 2, skip_initial_state_prep=False
    )
    gates = []
    for op in tape.operations:
        if op.name != "GlobalPhase":
            *controls, target = (index[wire] for wire in op.wires)
            gates.append(Gate(X if controls else qml.matrix(op), target, tuple(controls)))
    return CircuitState(Circuit(len(index), gates), label="PennyLane function")
