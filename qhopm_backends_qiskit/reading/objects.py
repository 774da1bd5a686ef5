"""Qiskit's own objects."""

from typing import Any

from qiskit import QuantumCircuit, quantum_info, result
from qiskit.circuit import Gate, Instruction

from qhopm_backends_qiskit.reading.circuits import read_circuit
from qhopm_core import DensityState, InputError, StatePreparer, VectorState, check_limits


def read_object(state: Any, file: str | None = None) -> StatePreparer | None:
    """The state that one of Qiskit's objects stands for, or None if it stands for none."""
    label = type(state).__name__
    if isinstance(state, QuantumCircuit):
        return read_circuit(state, file or "QuantumCircuit")
    if isinstance(state, quantum_info.Statevector):
        # Qiskit's first subsystem is the least significant.
        return VectorState(state.data.reshape(state.dims()[::-1]).T, label=label)
    if isinstance(state, quantum_info.StabilizerState | quantum_info.Clifford):
        check_limits(label, gates=state.num_qubits**2)
        return read_circuit(getattr(state, "clifford", state).to_circuit(), label)
    if isinstance(state, Gate | Instruction):
        circuit = QuantumCircuit(state.num_qubits, state.num_clbits)
        circuit.append(state, circuit.qubits, circuit.clbits)
        return read_circuit(circuit, state.name)
    if isinstance(state, quantum_info.DensityMatrix):
        dims = state.dims()
        axes = [*reversed(range(len(dims))), *reversed(range(len(dims), 2 * len(dims)))]
        matrix = state.data.reshape(dims[::-1] * 2).transpose(axes).reshape(state.data.shape)
        return DensityState(matrix, dims=dims, label=label)
    if isinstance(state, result.Counts | result.ProbDistribution | result.QuasiDistribution):
        raise InputError(
            f"{label} holds measurement outcomes, which lack the state's phases. "
            "Pass the circuit or its Statevector."
        )
    if hasattr(state, "__array__"):  # it would otherwise pass for a table of amplitudes
        raise InputError(
            f"Qiskit's {label} is not a state. Pass a QuantumCircuit or a Statevector."
        )
    return None
