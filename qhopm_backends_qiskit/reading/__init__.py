"""Reading Qiskit objects and OpenQASM. Importing this package does not import Qiskit."""

from pathlib import Path
from typing import Any

from qhopm_core import Circuit, CircuitState, Gate, InputError, StatePreparer
from qhopm_core.errors import require

__all__ = ["read_state"]


def read_state(state: Any) -> StatePreparer | None:
    """`state` if it is Qiskit's to read, otherwise None."""
    is_file = isinstance(state, Path) and state.suffix.lower() == ".qasm"
    if not is_file and not any(c.__name__ == "QuantumCircuit" for c in type(state).__mro__):
        return None
    require("qiskit", extra="qiskit", purpose="Reading OpenQASM")
    from qiskit import qasm2, transpile

    label = state.name if is_file else "QuantumCircuit"
    if is_file:
        state = qasm2.load(state, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS)
    state = state.remove_final_measurements(inplace=False)
    state = transpile(state, basis_gates=["u", "cx"], optimization_level=0)
    gates = []
    for step in state.data:
        *controls, target = (state.find_bit(q).index for q in step.qubits)
        if step.name in ("u", "cx"):
            base = getattr(step.operation, "base_gate", step.operation)
            gates.append(Gate(base.to_matrix(), target, tuple(controls)))
        elif step.name != "barrier":
            raise InputError(f"{label} is not a pure state: it holds {step.name}.")
    return CircuitState(Circuit(state.num_qubits, gates), label=label)
