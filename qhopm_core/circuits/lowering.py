"""Exact decomposition of controlled gates into one-qubit gates and CX."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qhopm_core.algebra.matrices import H, X, eigenbasis, rz
from qhopm_core.circuits.circuit import Circuit, Gate
from qhopm_core.circuits.statevector import fused
from qhopm_core.support.errors import InputError

_NEGLIGIBLE = 1e-13


def lower(circuit: Circuit) -> Circuit:
    """A bound circuit as uncontrolled gates and CX alone, equal up to a global phase.

    Every gate in the result that has a control is a CX.
    """
    if len(circuit.prefix) < len(circuit.gates):
        raise InputError("lower() takes a bound circuit. Call circuit.bind(row) first.")
    return replace(circuit, gates=fused(p for gate in circuit.prefix for p in lower_gate(gate)))


def is_cx(gate: Gate) -> bool:
    """Whether the gate is exactly a CX."""
    return len(gate.controls) == 1 and gate.matrix.tolist() == [[0, 1], [1, 0]]


def lower_gate(gate: Gate) -> list[Gate]:
    """One gate as uncontrolled gates and CX, equal up to a global phase."""
    if not gate.controls or is_cx(gate):
        return [gate]
    (first, second), basis = eigenbasis(gate.matrix)
    if len(gate.controls) == 1 and abs(first + second) < _NEGLIGIBLE:
        # A reflection is X in another basis, so one CX does.
        basis = basis @ H
        middle = [Gate(X, gate.target, gate.controls), Gate(np.diag([1, first]), *gate.controls)]
    else:
        phases = np.zeros(2 ** len(gate.qubits))
        phases[-2:] = np.angle([first, second])
        middle = diagonal(phases, gate.qubits)
    return [Gate(basis.conj().T, gate.target), *middle, Gate(basis, gate.target)]


def diagonal(phases: np.ndarray, qubits: Sequence[int]) -> list[Gate]:
    """diag(exp(i·phases)) up to a global phase. The first qubit is the most significant."""
    gates: list[Gate] = []
    for position in reversed(range(len(qubits))):
        pairs = phases.reshape(-1, 2)
        gates += multiplexed(rz, pairs[:, 1] - pairs[:, 0], qubits[position], qubits[:position])
        phases = pairs.mean(axis=1)
    return gates


def multiplexed(
    turn: Callable[[float], np.ndarray], angles: np.ndarray, target: int, controls: Sequence[int]
) -> list[Gate]:
    """`turn(angles[k])` on `target` where the controls read k, for a turn about Y or Z.

    This is the Gray-code construction of Möttönen et al., quant-ph/0407010.
    """
    spectrum = angles.reshape((2,) * len(controls))
    for axis in range(len(controls)):
        zero, one = np.take(spectrum, 0, axis), np.take(spectrum, 1, axis)
        spectrum = np.stack([zero + one, zero - one], axis=axis) / 2
    flat = spectrum.reshape(-1)

    def flips(mask: int) -> list[Gate]:
        return [Gate(X, target, (q,)) for bit, q in enumerate(controls[::-1]) if mask >> bit & 1]

    gates: list[Gate] = []
    parity = 0
    for step in range(len(flat)):
        code = step ^ (step >> 1)
        if abs(flat[code]) > _NEGLIGIBLE:
            gates += [*flips(parity ^ code), Gate(turn(flat[code]), target)]
            parity = code
    return gates + flips(parity)
