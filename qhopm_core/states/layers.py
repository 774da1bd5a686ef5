"""A circuit cut off after each of its layers."""

from collections.abc import Sequence
from itertools import islice

from qhopm_core.circuits.circuit import Circuit
from qhopm_core.states.mps import MatrixProductState
from qhopm_core.states.preparers import StatePreparer, VectorState
from qhopm_core.support.errors import InputError


class _FirstLayers(StatePreparer):
    """Its circuit is built when asked for, since a deep one has many."""

    def __init__(self, state: StatePreparer, whole: Circuit, levels: list[int], last: int) -> None:
        self._whole, self._levels, self._last = whole, levels, last
        self.label, self.warnings = f"layer {last}", state.warnings

    @property
    def qubits(self) -> int:
        return self._whole.qubits

    def circuit(self) -> Circuit:
        placed = zip(self._whole.gates, self._levels, strict=True)
        return Circuit(self.qubits, [gate for gate, level in placed if level <= self._last])


def layers_of(state: StatePreparer) -> dict[str, StatePreparer]:
    """Each instruction goes in the earliest layer that its qubits allow."""
    if isinstance(state, VectorState | MatrixProductState):
        raise InputError(f"{state.label} is not a circuit, so it has no layers. Give a circuit.")
    circuit = state.circuit()
    instructions = getattr(state, "instructions", ())
    counts = [count for count, _ in instructions if count]
    # A circuit that is one instruction, as a library's ansatz often is, is opened.
    if len(counts) < 2 or sum(counts) != len(circuit.gates):
        instructions = [(1, ())] * len(circuit.gates)
    levels = _levels(circuit, instructions)
    cuts = (_FirstLayers(state, circuit, levels, last) for last in sorted(set(levels)))
    return {cut.label: cut for cut in cuts}


def _levels(circuit: Circuit, instructions: Sequence[tuple[int, Sequence[int]]]) -> list[int]:
    depths, gates, levels = [0] * circuit.qubits, iter(circuit.gates), []
    for count, named in instructions:
        qubits = {*named, *(qubit for gate in islice(gates, count) for qubit in gate.qubits)}
        level = max((depths[qubit] for qubit in qubits), default=0) + bool(count)
        levels += [level] * count
        for qubit in qubits:
            depths[qubit] = level
    return levels
