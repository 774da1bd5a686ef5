"""Common mistakes, each as the batch that a backend which makes it really runs."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from qhopm_core import Batch, Gate, Rotation

_Fault = Callable[[Batch], Batch]


def _measuring(choose: Callable[[tuple[int, ...]], Sequence[int]]) -> _Fault:
    def faulty(batch: Batch) -> Batch:
        measured = tuple(choose(batch.circuit.measured))
        return replace(batch, circuit=replace(batch.circuit, measured=measured))

    return faulty


def _with_gates(change: Callable[[Gate | Rotation], Gate | Rotation]) -> _Fault:
    def faulty(batch: Batch) -> Batch:
        gates = [change(gate) for gate in batch.circuit.gates]
        return replace(batch, circuit=replace(batch.circuit, gates=gates))

    return faulty


def _with_matrices(change: Callable[[np.ndarray], np.ndarray]) -> _Fault:
    return _with_gates(lambda g: replace(g, matrix=change(g.matrix)) if isinstance(g, Gate) else g)


def _with_values(change: Callable[[np.ndarray], np.ndarray]) -> _Fault:
    return lambda batch: replace(batch, values=change(batch.values))


def _under_control(change: Callable[[np.ndarray], np.ndarray]) -> _Fault:
    def faulty(batch: Batch) -> Batch:
        slots = [g.slot for g in batch.circuit.gates if isinstance(g, Rotation) and g.controls]
        values = batch.values.copy()
        values[:, slots] = change(values[:, slots])
        return replace(batch, values=values)

    return faulty


def _as_text(count: int) -> list[int]:
    return sorted(range(count), key=str)


def _transposed(batch: Batch) -> Batch:
    return _with_matrices(np.transpose)(replace(batch, values=batch.values[..., ::-1] * [1, -1, 1]))


_PERIOD = "under a control a rotation's period is 4π, so pass the angles on as they are"

FAULTS: list[tuple[str, _Fault]] = [
    (
        "the qubits are reversed: character k of a bit string must be qubit measured[k]",
        _measuring(lambda measured: measured[::-1]),
    ),
    ("the bits follow the qubits' numbers: keep the order of `measured`", _measuring(sorted)),
    (
        "the bits are sorted as text, 10 before 2: sort them as numbers",
        _measuring(lambda measured: [measured[k] for k in _as_text(len(measured))]),
    ),
    (
        "the bits follow the qubits' names as text, 10 before 2: keep the order of `measured`",
        _measuring(lambda measured: sorted(measured, key=str)),
    ),
    (
        "the rows come back in reverse order: keep the order of `values`",
        _with_values(lambda values: values[::-1]),
    ),
    (
        "the rows are sorted as text, 10 before 2: sort them as numbers",
        _with_values(lambda values: values[_as_text(len(values))]),
    ),
    (
        "the slots are sorted as text, 10 before 2: bind parameters by name or number",
        _with_values(lambda values: values[:, np.argsort(_as_text(values.shape[1]))]),
    ),
    (
        "a gate's phase is dropped (it is made special unitary): keep it under a control",
        _with_matrices(lambda matrix: matrix / np.sqrt(np.linalg.det(matrix))),
    ),
    (
        "a gate's phase is dropped (it is made a U3): keep it under a control",
        _with_matrices(lambda matrix: matrix * np.exp(-1j * np.angle(matrix[0, 0]))),
    ),
    (
        "the result is conjugated: fixed gates and rotations must agree that Rz(a) = exp(−iaZ/2)",
        _with_matrices(np.conj),
    ),
    (
        "a rotation's angles are in the wrong order: (a, b, c) is Rz(c)·Ry(b)·Rz(a)",
        _with_values(lambda values: values[..., ::-1]),
    ),
    (
        "a and c are swapped under a control: there too (a, b, c) is Rz(c)·Ry(b)·Rz(a)",
        _under_control(lambda values: values[..., ::-1]),
    ),
    (
        f"angles are wrapped into ±π: {_PERIOD}",
        _with_values(lambda values: (values + np.pi) % (2 * np.pi) - np.pi),
    ),
    (f"angles are taken modulo 2π: {_PERIOD}", _with_values(lambda values: values % (2 * np.pi))),
    ("the matrices are transposed: matrix[i, j] takes |j⟩ to |i⟩", _transposed),
    (
        "only a gate's first control is used: apply it where every control reads 1",
        _with_gates(lambda gate: replace(gate, controls=gate.controls[:1])),
    ),
    (
        "only a gate's last control is used: apply it where every control reads 1",
        _with_gates(lambda gate: replace(gate, controls=gate.controls[-1:])),
    ),
]
