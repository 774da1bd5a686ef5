"""Neutral circuits as Qiskit templates, and Sampler results as outcomes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ParameterExpression, ParameterVector

from qhopm_core import Circuit, Compiled, Gate, Outcomes, Rotation, lower

# Aer fuses gates only on wider circuits unless told, though it pays from three qubits on.
DENSITY_OPTIONS = {"method": "density_matrix", "fusion_threshold": 3, "zero_threshold": 0.0}


def to_qiskit(
    circuit: Circuit, *, after_gate: Callable[[QuantumCircuit, int], None] | None = None
) -> QuantumCircuit:
    """The circuit in `u` and `cx` alone, since Aer misbinds parameterised controlled gates.

    Classical bit k holds `circuit.measured[k]`. `after_gate` is called with each gate's position.
    """
    built = QuantumCircuit(circuit.qubits, len(circuit.measured))
    angles = ParameterVector("angle", 3 * circuit.slots)
    for position, gate in enumerate(circuit.gates):
        if isinstance(gate, Rotation):
            _add_rotation(built, gate, *angles[3 * gate.slot : 3 * gate.slot + 3])
        else:
            for piece in lower(Circuit(circuit.qubits, [gate])).prefix:
                _add_lowered(built, piece)
        if after_gate:
            after_gate(built, position)
    built.measure(circuit.measured, range(len(circuit.measured)))
    return built


def _add_lowered(built: QuantumCircuit, gate: Gate) -> None:
    if gate.controls:
        built.cx(*gate.qubits)
    elif np.abs(gate.matrix - gate.matrix[0, 0] * np.eye(2)).max() > 1e-14:
        a, b, c, _ = gate.euler_angles()
        built.u(b, c, a, gate.target)


def _add_rotation(built: QuantumCircuit, gate: Rotation, a: Any, b: Any, c: Any) -> None:
    if not gate.controls:
        built.u(b, c, a, gate.target)
        return
    built.u(0, 0, (a - c) / 2, gate.target)
    built.cx(*gate.qubits)
    built.u(-b / 2, 0, -(a + c) / 2, gate.target)
    built.cx(*gate.qubits)
    built.u(b / 2, c, 0, gate.target)


@dataclass(frozen=True, eq=False)
class Program:
    """A runnable template in which every varying angle is a plain parameter of its own.

    NumPy then evaluates all the angles of a batch at once; Aer would do it one by one.
    """

    circuit: QuantumCircuit
    weights: np.ndarray
    offsets: np.ndarray

    @classmethod
    def of(cls, template: QuantumCircuit, slots: int, *, has_rz: bool = True) -> "Program":
        """From a template whose angles are linear in the parameters of `to_qiskit`."""
        varying = [p for step in template.data for p in step.params if varies(p)]
        padded = has_rz and not varying  # Aer tells a batch's rows apart by their parameters
        plain = ParameterVector("p", len(varying) + padded)
        circuit, unused = template.copy_empty_like(), iter(plain)
        circuit.global_phase = 0
        if padded:
            circuit.rz(plain[0], template.data[-1].qubits[0])
        for step in template.data:
            operation = step.operation
            if any(map(varies, step.params)):
                operation = operation.copy()
                operation.params = [next(unused) if varies(p) else p for p in step.params]
            circuit.append(operation, step.qubits, step.clbits, copy=False)
        if padded:
            return cls(circuit, np.zeros((3 * slots, 1)), np.zeros(1))
        return cls(circuit, *linear_map(varying, slots))

    def bindings(self, values: np.ndarray) -> np.ndarray:
        """The program's parameter values for a batch's rows."""
        return values.reshape(len(values), -1) @ self.weights + self.offsets


def linear_map(expressions: list[Any], slots: int) -> tuple[np.ndarray, np.ndarray]:
    """The weights and offsets that give each expression from a flat row of values."""
    weights, offsets = np.zeros((3 * slots, len(expressions))), np.zeros(len(expressions))
    for column, expression in enumerate(expressions):
        zeros = dict.fromkeys(expression.parameters, 0.0)
        offsets[column] = float(expression.bind(zeros))
        for parameter in zeros:
            at_one = float(expression.bind({**zeros, parameter: 1.0}))
            weights[_index(parameter), column] = at_one - offsets[column]
    return weights, offsets


def varies(value: object) -> bool:
    """Whether a gate's angle depends on the row."""
    return isinstance(value, ParameterExpression) and bool(value.parameters)


def _index(parameter: Any) -> int:
    return int(parameter.name.removeprefix("angle[").removesuffix("]"))


def qubits_of(circuit: QuantumCircuit, step: Any) -> tuple[int, ...]:
    """The numbers of the qubits that one of the circuit's instructions acts on."""
    return tuple(circuit.find_bit(qubit).index for qubit in step.qubits)


def cost_of(circuit: QuantumCircuit) -> Compiled:
    """Gate counts of a compiled template. Measurements add no depth."""
    return Compiled(
        two_qubit_gates=sum(len(step.qubits) == 2 for step in circuit.data),
        depth=circuit.depth(lambda step: step.name != "measure"),
    )


def outcomes_of(pub_result: Any, rows: int) -> Outcomes:
    """A Sampler's bits, whose leading axes must flatten to `rows` rows."""
    bits = next(iter(pub_result.data.values()))
    packed = bits.array.reshape(rows, -1, bits.array.shape[-1])
    if bits.num_bits > 16:
        samples = np.unpackbits(packed[..., ::-1], axis=-1, count=bits.num_bits, bitorder="little")
        return Outcomes.from_samples(samples)
    numbers = packed[..., 0] if packed.shape[-1] == 1 else packed @ np.array([256, 1])
    table = np.array([np.bincount(row, minlength=2**bits.num_bits) for row in numbers], dtype=float)
    return outcomes_from_table(table)


def outcomes_from_table(table: np.ndarray) -> Outcomes:
    """From a table in Qiskit's order, with classical bit 0 the least significant."""
    backwards = Outcomes.from_table(table)
    return Outcomes(backwards.rows, backwards.row, backwards.bits[:, ::-1], backwards.weight)
