"""Plain linear algebra, written apart from the product, for tests to compare against."""

from functools import reduce
from math import comb

import numpy as np
from scipy.stats import unitary_group

from qhopm_core import Circuit, Gate


def haar_vector(size, seed):
    rng = np.random.default_rng(seed)
    vector = rng.normal(size=size) + 1j * rng.normal(size=size)
    return vector / np.linalg.norm(vector)


def product_states(count, qubits, seed):
    factors = haar_vector((count, qubits, 2), seed)
    return factors / np.linalg.norm(factors, axis=-1, keepdims=True)


def kron(factors):
    return reduce(np.kron, factors)


def turned(psi, seed):
    """The state after a Haar unitary on each qubit, which leaves its entanglement as it was."""
    rng, qubits = np.random.default_rng(seed), len(psi).bit_length() - 1
    return kron([unitary_group.rvs(2, random_state=rng) for _ in range(qubits)]) @ psi


def gate_unitary(gate, qubits):
    """The gate as a full matrix: 1 + (projectors on the controls) ⊗ (matrix − 1)."""
    factors = [np.eye(2)] * qubits
    for control in gate.controls:
        factors[control] = np.diag([0, 1])
    factors[gate.target] = gate.matrix - np.eye(2)
    return np.eye(2**qubits) + kron(factors)


def unitary(circuit):
    matrices = (gate_unitary(gate, circuit.qubits) for gate in circuit.gates)
    return reduce(lambda done, gate: gate @ done, matrices, np.eye(2**circuit.qubits))


def vector(circuit):
    return unitary(circuit)[:, 0]


def fidelity(left, right):
    return abs(np.vdot(left, right)) ** 2


def random_circuit(qubits, length, seed):
    """Haar one-qubit gates, with their phases, under up to two controls."""
    rng = np.random.default_rng(seed)
    gates = [Gate(unitary_group.rvs(2, random_state=rng), q) for q in range(qubits)]
    for _ in range(length):
        target, *controls = rng.permutation(qubits)[: rng.integers(1, 4)].tolist()
        gates.append(Gate(unitary_group.rvs(2, random_state=rng), target, tuple(controls)))
    return Circuit(qubits, gates)


def contraction(psi, factors, party):
    """⟨every factor but one|ψ⟩."""
    bras = [np.eye(len(f)) if k == party else f.conj()[None] for k, f in enumerate(factors)]
    return kron(bras) @ psi


def hopm_history(psi, start, sweeps, update="hopm", shift=0.0):
    """λ after each sweep of Algorithm 1, for one start."""
    factors = list(start)
    history = [abs(np.vdot(kron(factors), psi))]
    for _ in range(sweeps):
        for party, old in enumerate(factors):
            u = contraction(psi, factors, party)
            u = u * np.exp(-1j * np.angle(np.vdot(old, u)))
            u = u * (history[-1] if update == "gauss-seidel" else 1) + shift * old
            factors[party] = u / np.linalg.norm(u)
        history.append(abs(np.vdot(kron(factors), psi)))
    return np.array(history[1:])


def dicke_entanglement(n, k):
    return 1 - comb(n, k) * (k / n) ** k * (1 - k / n) ** (n - k)


def noisy_table(circuit, depolarizing, readout):
    """Outcome probabilities of a bound circuit, from full density matrices and Pauli sums."""
    n = circuit.qubits
    paulis = [
        np.eye(2),
        np.array([[0, 1], [1, 0]]),
        np.array([[0, -1j], [1j, 0]]),
        np.diag([1, -1]),
    ]
    density = np.zeros((2**n, 2**n), dtype=complex)
    density[0, 0] = 1
    for gate in circuit.gates:
        matrix = gate_unitary(gate, n)
        density = mixed = matrix @ density @ matrix.conj().T
        for qubit in gate.qubits:
            wide = [kron([p if q == qubit else np.eye(2) for q in range(n)]) for p in paulis]
            mixed = sum(p @ mixed @ p for p in wide) / 4
        density = (1 - depolarizing) * density + depolarizing * mixed
    cube = np.diag(density).real.reshape((2,) * n)
    width = len(circuit.measured)
    table = np.moveaxis(cube, circuit.measured, range(width)).reshape(2**width, -1).sum(axis=1)
    p01, p10 = readout
    return kron([np.array([[1 - p01, p10], [p01, 1 - p10]])] * width) @ table


def as_table(outcomes):
    table = np.zeros((outcomes.rows, 2 ** outcomes.bits.shape[1]))
    for row, bits, weight in zip(outcomes.row, outcomes.bits, outcomes.weight, strict=True):
        table[row, int("".join(map(str, bits)), 2)] += weight
    return table
