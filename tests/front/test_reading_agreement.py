"""One random circuit gives the same vector through every reader."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import reference
from qhopm._reading import read_state
from qhopm_core import Circuit, Gate
from qhopm_core.algebra.matrices import H, X, Z, ry, rz

qiskit = pytest.importorskip("qiskit")
qml = pytest.importorskip("pennylane")
cirq = pytest.importorskip("cirq")

from qiskit import qasm2, qasm3, qpy  # noqa: E402

QUBITS = 4
# Qiskit's name: the matrix, the number of controls, PennyLane's gate and Cirq's.
GATES = {
    "h": (lambda: H, 0, qml.H, lambda: cirq.H),
    "t": (lambda: np.diag([1, 1j**0.5]), 0, qml.T, lambda: cirq.T),
    "ry": (ry, 0, qml.RY, cirq.ry),
    "rz": (rz, 0, qml.RZ, cirq.rz),
    "cx": (lambda: X, 1, qml.CNOT, lambda: cirq.CX),
    "cz": (lambda: Z, 1, qml.CZ, lambda: cirq.CZ),
    "crz": (rz, 1, qml.CRZ, lambda angle: cirq.rz(angle).controlled()),
    "ccx": (lambda: X, 2, qml.Toffoli, lambda: cirq.CCX),
}


def random_steps(seed):
    rng = np.random.default_rng(seed)
    steps = [(name, [rng.uniform(0.3, 3)], [q]) for name in ("ry", "rz") for q in range(QUBITS)]
    for name in rng.choice(list(GATES), 15).tolist():
        qubits = rng.permutation(QUBITS)[: GATES[name][1] + 1].tolist()
        steps.append((name, [rng.uniform(-7, 7)] if "r" in name else [], qubits))
    return steps


@settings(max_examples=8)
@given(seed=st.integers(0, 2**32))
def test_every_reader_gives_the_same_vector(tmp_path_factory, seed):
    folder, line = tmp_path_factory.mktemp("forms"), cirq.LineQubit.range(QUBITS)
    gates, operations, in_qiskit, in_cirq = [], [], qiskit.QuantumCircuit(QUBITS), cirq.Circuit()
    for name, angles, qubits in random_steps(seed):
        matrix, _, pennylane_gate, cirq_gate = GATES[name]
        gates.append(Gate(matrix(*angles), qubits[-1], qubits[:-1]))
        getattr(in_qiskit, name)(*angles, *qubits)
        operations.append(pennylane_gate(*angles, wires=qubits))
        in_cirq.append(cirq_gate(*angles)(*(line[q] for q in qubits)))
    psi, tape = reference.vector(Circuit(QUBITS, gates)), qml.tape.QuantumScript(operations)

    def function():
        for operation in operations:
            qml.apply(operation)
        return qml.probs()

    with (folder / "circuit.qpy").open("wb") as file:
        qpy.dump(in_qiskit, file)
    np.save(folder / "vector.npy", psi)
    np.savetxt(folder / "vector.txt", psi)
    np.savetxt(folder / "vector.csv", np.c_[psi.real, psi.imag], delimiter=",", header="re,im")
    (folder / "vector.json").write_text(json.dumps({f"{i:04b}": str(a) for i, a in enumerate(psi)}))
    forms = [
        *folder.iterdir(),
        *(in_qiskit, qiskit.quantum_info.Statevector(in_qiskit)),
        *(qasm2.dumps(in_qiskit), qasm3.dumps(in_qiskit)),
        *(tape, function, qml.QNode(function, qml.device("default.qubit")), qml.to_openqasm(tape)),
        *(in_cirq.to_qasm(), in_cirq.to_qasm(version="3.0"), list(psi)),
    ]
    for form in forms:
        assert reference.fidelity(read_state(form).vector(), psi) == pytest.approx(1), form
