"""The one parameterised circuit of each scheme. The ancilla is the last qubit."""

import numpy as np

from qhopm_core.algebra.matrices import IDENTITY, H, X, inner, normalised
from qhopm_core.circuits.circuit import Circuit, Gate, InitialChain, Rotation
from qhopm_core.circuits.product_branch import ProductBranch
from qhopm_core.circuits.statevector import split_last_layer

_KET_ZERO = IDENTITY[0]


def textbook_template(preparation: Circuit) -> Circuit:
    """The paper's circuit: U and then V†, every gate under the ancilla's control."""
    ancilla = preparation.qubits
    gates: list[Gate | Rotation] = [] if preparation.initial is not None else [Gate(H, ancilla)]
    gates += [Gate(g.matrix, g.target, (ancilla, *g.controls)) for g in preparation.prefix]
    gates += [Rotation(qubit, qubit, (ancilla,)) for qubit in range(ancilla)]
    gates.append(Rotation(ancilla, ancilla))
    return Circuit(ancilla + 1, gates, measured=(ancilla,), initial=_superposed(preparation, 1))


def direct_template(preparation: Circuit) -> tuple[Circuit, np.ndarray]:
    """U, one rotation a qubit, and every qubit measured.

    Also returns U's last one-qubit gates, shape (n, 2, 2), which the rotations must include.
    """
    qubits = preparation.qubits
    body, last = _body_and_last_layer(preparation)
    gates: list[Gate | Rotation] = [*body, *(Rotation(qubit, qubit) for qubit in range(qubits))]
    return Circuit(qubits, gates, measured=tuple(range(qubits)), initial=preparation.initial), last


def hadamard_template(preparation: Circuit) -> tuple[Circuit, np.ndarray, np.ndarray]:
    """The short Hadamard test, U's last one-qubit gates, and the reference product state.

    U runs with no control. Where the ancilla is 1, the register is steered to stay a known
    product state: one controlled reflection returns a control to |0⟩ before its gate could
    entangle. A reflection on each qubit then turns that state into the one under test, and
    measuring those reflections together with the ancilla is measuring one parity.
    """
    ancilla = preparation.qubits
    body, last = _body_and_last_layer(preparation)
    reference = ProductBranch(ancilla)
    prefix = [] if preparation.initial is not None else [Gate(H, ancilla)]
    for gate in body:
        if not reference.apply(gate):
            # A controlled phase is idle when either end is |0⟩; chains need half the resets so.
            is_phase = np.abs(gate.matrix[:, 0] - _KET_ZERO).max() < 1e-13
            qubit = gate.target if is_phase else gate.controls[0]
            axis, _ = mirror_axes(reference.factors[qubit], _KET_ZERO)
            reset = 2 * np.outer(axis, axis.conj()) - IDENTITY
            reference.apply(Gate(reset, qubit))
            prefix.append(Gate(reset, qubit, (ancilla,)))
        prefix.append(gate)
    layer = [Rotation(qubit, qubit) for qubit in range(ancilla + 1)]
    circuit = Circuit(
        ancilla + 1,
        [*prefix, *layer, *_parity_tree(prefix, ancilla)],
        measured=(ancilla,),
        initial=_superposed(preparation, 0),
    )
    return circuit, last, reference.factors


def mirror_axes(source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(m, α) such that the reflection 2|m⟩⟨m| − 1 takes `source` to exp(−iα)·`target`."""
    phase = np.angle(inner(source, target))
    return normalised(source + target * np.exp(-1j * phase)[..., None]), phase


def _body_and_last_layer(preparation: Circuit) -> tuple[list[Gate], np.ndarray]:
    body, last = split_last_layer(preparation.prefix)
    return body, np.array([last.get(qubit, IDENTITY) for qubit in range(preparation.qubits)])


def _superposed(preparation: Circuit, branch: int) -> np.ndarray | InitialChain | None:
    """For a state given as a vector: it where the ancilla reads `branch`, else |0…0⟩."""
    if preparation.initial is None:
        return None
    if isinstance(preparation.initial, InitialChain):
        return InitialChain(preparation.initial.tensors, branch)
    both = np.zeros((preparation.initial.size, 2), dtype=complex)
    both[:, branch] = preparation.initial / np.sqrt(2)
    both[0, 1 - branch] = 1 / np.sqrt(2)
    return both.reshape(-1)


def _parity_tree(prefix: list[Gate], ancilla: int) -> list[Gate]:
    """CX gates that add every qubit's bit to the ancilla's.

    They join the pairs that the prefix joined last, which a device still holds side by side.
    """
    group = list(range(ancilla + 1))

    def root(qubit: int) -> int:
        while group[qubit] != qubit:
            group[qubit] = group[group[qubit]]
            qubit = group[qubit]
        return qubit

    pairs = [(control, g.target) for g in reversed(prefix) for control in g.controls]
    pairs += [(qubit + 1, qubit) for qubit in reversed(range(ancilla))]
    neighbours: list[list[int]] = [[] for _ in group]
    for first, second in pairs:
        if root(first) != root(second):
            group[root(first)] = root(second)
            neighbours[first].append(second)
            neighbours[second].append(first)
    edges = [(child, ancilla) for child in neighbours[ancilla]]
    for child, parent in edges:  # grows as it is read: breadth first
        edges += [(further, child) for further in neighbours[child] if further != parent]
    return [Gate(X, parent, (child,)) for child, parent in reversed(edges)]
