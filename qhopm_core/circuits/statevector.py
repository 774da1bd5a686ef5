"""Dense simulation of neutral circuits. Qubit 0 is the most significant bit."""

from collections.abc import Iterable

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY
from qhopm_core.circuits.circuit import Circuit, Gate
from qhopm_core.support import limits

_WIDE_STATE_ADVICE = "Use the mps backend, or qhopm classical, which picks it for wide circuits."


def check_dense(qubits: int, *, copies: int = 3, instead: str = _WIDE_STATE_ADVICE) -> None:
    """Refuse a width at which `copies` dense vectors do not fit in memory."""
    limits.check_memory(copies * 16 << qubits, f"A dense state of {qubits} qubits", instead=instead)


def simulate(circuit: Circuit) -> np.ndarray:
    """The flat state vector after the circuit's fixed prefix."""
    check_dense(circuit.qubits)
    if circuit.initial is None:
        state = np.zeros(2**circuit.qubits, dtype=complex)
        state[0] = 1
    else:
        state = np.array(circuit.initial, dtype=complex)
    for gate in fused(circuit.prefix):
        apply_gate(state, gate)
    return state


def fused(gates: Iterable[Gate]) -> list[Gate]:
    """The same unitary, with each run of uncontrolled gates on a qubit merged into one."""
    body, last = split_last_layer(gates)
    return body + [Gate(matrix, qubit) for qubit, matrix in last.items()]


def split_last_layer(gates: Iterable[Gate]) -> tuple[list[Gate], dict[int, np.ndarray]]:
    """Fused gates up to each qubit's last controlled gate, and the matrix left on each qubit."""
    body: list[Gate] = []
    pending: dict[int, np.ndarray] = {}
    for gate in gates:
        if not gate.controls:
            pending[gate.target] = gate.matrix @ pending.get(gate.target, IDENTITY)
            continue
        body += [Gate(pending.pop(qubit), qubit) for qubit in gate.qubits if qubit in pending]
        body.append(gate)
    return body, pending


def apply_gate(state: np.ndarray, gate: Gate) -> None:
    """Apply `gate` in place to a flat, contiguous state."""
    qubits = sorted(gate.qubits)
    shape: list[int] = []
    for previous, qubit in zip([-1, *qubits], qubits, strict=False):
        shape += [1 << (qubit - previous - 1), 2]
    view = state.reshape(*shape, -1)
    index: list[int | slice] = [slice(None), 1] * len(qubits)
    one = view[tuple(index)]
    index[2 * qubits.index(gate.target) + 1] = 0
    zero = view[tuple(index)]
    (a, b), (c, d) = gate.matrix.tolist()
    if b == 0 and c == 0:
        if a != 1:
            zero *= a
        one *= d
        return
    from_zero = c * zero
    if a == 0 and d == 0:
        np.multiply(one, b, out=zero)
        one[...] = from_zero
    else:
        zero *= a
        zero += b * one
        one *= d
        one += from_zero
