"""Recognises circuits whose fixed prefix can be simulated once for every row.

Nothing here knows the algorithm. Each form is an identity about the circuit's own gates, and
a circuit that has none of them is simulated row by row.
"""

from dataclasses import dataclass

import numpy as np

from qhopm_core import Circuit, Gate, Rotation
from qhopm_core.algebra.matrices import IDENTITY, rotation
from qhopm_core.circuits.circuit import InitialChain
from qhopm_core.circuits.lowering import is_cx
from qhopm_core.circuits.product_branch import ProductBranch


@dataclass(frozen=True)
class Tail:
    """What follows the prefix: one rotation a qubit at most, and perhaps CX gates."""

    #: Each qubit's slot, or −1.
    slots: np.ndarray
    #: Each qubit's rotation as a position in the circuit, or −1.
    positions: np.ndarray
    #: "local": nothing else. "parity": CX gates add the bits of `support` to the one measured
    #: qubit. "controlled": the measured qubit controls the others' rotations, then is rotated.
    form: str
    support: np.ndarray
    #: The positions of the gates whose depolarising noise shrinks the measured parity.
    damping: tuple[int, ...] = ()

    def matrices(self, values: np.ndarray) -> np.ndarray:
        """Each qubit's rotation, shape (rows, qubits, 2, 2)."""
        padded = np.concatenate([values, np.zeros((len(values), 1, 3))], axis=1)
        return rotation(padded[:, self.slots])


def tail_of(circuit: Circuit) -> Tail | None:
    """The form of the gates after the prefix, or None."""
    first = len(circuit.prefix)
    slots, positions = np.full((2, circuit.qubits), -1)
    layer: list[Rotation] = []
    for position, gate in enumerate(circuit.gates[first:], start=first):
        if not isinstance(gate, Rotation) or slots[gate.target] >= 0:
            break
        slots[gate.target], positions[gate.target] = gate.slot, position
        layer.append(gate)
    rest = circuit.gates[first + len(layer) :]
    support = np.isin(np.arange(circuit.qubits), circuit.measured)
    plain = not any(gate.controls for gate in layer)
    if plain and not rest:
        return Tail(slots, positions, "local", support)
    if len(circuit.measured) != 1:
        return None
    if plain and all(isinstance(gate, Gate) and is_cx(gate) for gate in rest):
        damping = []
        for position in reversed(range(first, len(circuit.gates))):
            gate = circuit.gates[position]
            if support[list(gate.qubits)].any():
                damping.append(position)
            if gate.controls:
                support[gate.controls[0]] ^= support[gate.target]
        return Tail(slots, positions, "parity", support, tuple(damping))
    if rest or layer[-1].qubits != circuit.measured:
        return None
    if all(gate.controls == circuit.measured for gate in layer[:-1]):
        return Tail(slots, positions, "controlled", support)
    return None


@dataclass(frozen=True)
class Branches:
    """The prefix's state as a|0⟩|φ₀⟩ + b|1⟩|φ₁⟩ on the last qubit, where one φ is a product."""

    amplitudes: np.ndarray
    product: np.ndarray
    #: Which of the two is `product`; `other` prepares the other one.
    product_branch: int
    other: Circuit


def branches_of(circuit: Circuit) -> Branches | None:
    """The two branches, if the last qubit is measured and, once prepared, only a control."""
    ancilla, gates = circuit.qubits - 1, circuit.prefix
    if circuit.measured != (ancilla,) or not ancilla:
        return None
    if isinstance(chain := circuit.initial, InitialChain):
        if chain.branch is None:
            return None
        register = Circuit(ancilla, [], initial=InitialChain(chain.tensors))
        zeros = np.tile(IDENTITY[0], (ancilla, 1))
        return Branches(np.full(2, 0.5**0.5), zeros, 1 - chain.branch, register)
    if circuit.initial is not None:
        return None if gates else _vector_branches(circuit.initial.reshape(-1, 2), ancilla)
    if not gates or gates[0].qubits != (ancilla,) or any(g.target == ancilla for g in gates[1:]):
        return None
    when_zero = [gate for gate in gates[1:] if ancilla not in gate.controls]
    when_one = [
        Gate(g.matrix, g.target, tuple(c for c in g.controls if c != ancilla)) for g in gates[1:]
    ]
    for branch, own, other in ((0, when_zero, when_one), (1, when_one, when_zero)):
        product = ProductBranch(ancilla)
        if all(product.apply(gate) for gate in own):
            return Branches(gates[0].matrix[:, 0], product.factors, branch, Circuit(ancilla, other))
    return None


def _vector_branches(both: np.ndarray, qubits: int) -> Branches | None:
    for branch in (0, 1):
        if not both[1:, branch].any() and (norm := np.linalg.norm(both[:, 1 - branch])):
            amplitudes = np.full(2, norm, dtype=complex)
            amplitudes[branch] = both[0, branch]
            other = Circuit(qubits, [], initial=both[:, 1 - branch] / norm)
            return Branches(amplitudes, np.tile(IDENTITY[0], (qubits, 1)), branch, other)
    return None


def every_error_erases(circuit: Circuit) -> bool:
    """Whether each gate's depolarising noise simply shrinks the measured ⟨Z⟩ by 1 − P.

    So it is when the measured qubit is turned only first and last, and controls all between.
    """
    gates, measured = circuit.gates, circuit.measured
    return (
        len(gates) > 1
        and gates[0].qubits == gates[-1].qubits == measured
        and all(measured[0] in gate.controls for gate in gates[1:-1])
    )
