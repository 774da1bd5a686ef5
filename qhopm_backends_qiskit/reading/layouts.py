"""Reducing a transpiled circuit from the device's qubits to the user's."""

from collections.abc import Sequence

import numpy as np

from qhopm_backends_qiskit.wording import shown
from qhopm_core import Circuit, Gate


def on_qubits(gates: Sequence[Gate], kept: Sequence[int]) -> Circuit:
    """The circuit whose qubit i is `kept[i]`. No gate may join a kept qubit to another."""
    index = {qubit: position for position, qubit in enumerate(kept)}
    moved = [
        Gate(gate.matrix, index[gate.target], tuple(index[q] for q in gate.controls))
        for gate in gates
        if gate.target in index
    ]
    return Circuit(len(kept), moved)


def used_qubits(gates: Sequence[Gate], used: set[int], label: str) -> tuple[Circuit, list[str]]:
    """The circuit on the `used` qubits of a device, and a warning if that renumbers them."""
    kept = sorted(used)
    note = (
        f"{label} is laid out for a device, so only the {len(kept)} qubits that it uses are kept, "
        f"in this order: {shown(kept)}. That leaves E_G as it is."
    )
    return on_qubits(gates, kept), [] if kept == list(range(len(kept))) else [note]


def own_qubits(
    gates: Sequence[Gate], initial: Sequence[int], final: Sequence[int], label: str
) -> tuple[Circuit, list[str]]:
    """The circuit on the user's qubits, which routing moved from `initial` to `final`."""
    spare = sorted({q for gate in gates if gate.controls for q in gate.qubits} - set(final))
    if not spare:
        return on_qubits(gates, final), []
    tracker = _Tracker(initial)
    if all(map(tracker.follow, gates)) and not tracker.pairs and set(tracker.held) == set(final):
        return on_qubits(tracker.gates, [tracker.held[wire] for wire in final]), []
    note = (
        f"{label} entangles {len(spare)} of the device's spare qubits on the way, so they are kept "
        f"after your {len(final)}. They leave E_G as it is if they end unentangled."
    )
    return on_qubits(gates, [*final, *spare]), [note]


class _Tracker:
    """Follows the user's qubits through swaps with spare ones, however those were compiled.

    A spare wire's state is known, so the gates on it and one neighbour are simulated until the
    two come apart again. What remains of them is a one-qubit gate, on one wire or the other.
    """

    def __init__(self, initial: Sequence[int]) -> None:
        self.gates: list[Gate] = []
        #: The user's qubit on each wire that holds one.
        self.held = {wire: qubit for qubit, wire in enumerate(initial)}
        #: For a wire that is being swapped: both wires, the qubit, and a tensor (out, out, in).
        self.pairs: dict[int, tuple[Sequence[int], int | None, np.ndarray]] = {}
        self._spare: dict[int, np.ndarray] = {}

    def follow(self, gate: Gate) -> bool:
        """Take in one gate. False if it does more with a spare qubit than a swap would."""
        wires = gate.qubits
        if all(wire in self.held for wire in wires):
            *controls, target = (self.held[wire] for wire in wires)
            self.gates.append(Gate(gate.matrix, target, tuple(controls)))
            return True
        if not any(wire in self.pairs for wire in wires):
            if len(wires) == 1:
                self._spare[gate.target] = gate.matrix @ self._take(gate.target)
                return True
            self._join(wires[-2:])
        pair, qubit, tensor = next(self.pairs[wire] for wire in wires if wire in self.pairs)
        if not set(wires) <= set(pair):
            return False
        *controls, target = map(pair.index, wires)
        on_pair = Gate(gate.matrix, target, tuple(controls))
        tensor[...] = on_pair.apply(tensor.ravel()).reshape(tensor.shape)
        if controls:
            self._part(pair, qubit, tensor)
        return True

    def _take(self, wire: int) -> np.ndarray:
        return np.eye(2) if wire in self.held else self._spare.pop(wire, np.eye(2, 1))

    def _join(self, pair: Sequence[int]) -> None:
        tensor = np.kron(*map(self._take, pair)).astype(complex).reshape(2, 2, -1)
        qubit = next((self.held.pop(wire) for wire in pair if wire in self.held), None)
        self.pairs.update(dict.fromkeys(pair, (pair, qubit, tensor)))

    def _part(self, pair: Sequence[int], qubit: int | None, tensor: np.ndarray) -> None:
        for side in (0, 1):
            left, weights, right = np.linalg.svd(tensor.swapaxes(0, side).reshape(2, -1))
            if weights[1] < 1e-9:
                rest, other = weights[0] * right[0].reshape(2, -1), pair[1 - side]
                self._spare[pair[side]] = left[:, :1]
                if qubit is None:
                    self._spare[other] = rest
                else:
                    self.held[other] = qubit
                    self.gates.append(Gate(rest, qubit))
                del self.pairs[pair[0]], self.pairs[pair[1]]
                return
