"""Checks of each kind of gate, over the angles and controls that runs use."""

from typing import Any

import numpy as np

from qhopm_backends.conformance.bench import Bench
from qhopm_backends.conformance.probes import Probe, expect
from qhopm_backends.conformance.sure import ONE, PLUS, ZERO, eigenstate, random_states, sandwich
from qhopm_core import Batch, Circuit, Gate, Rotation
from qhopm_core.algebra.matrices import IDENTITY, H, X, Y, Z, rotation, ry, rz

_Gates = list[Gate | Rotation]
S, T = np.diag([1, 1j]), np.diag([1, np.exp(0.25j * np.pi)])
GENERIC = np.exp(0.9j) * rotation([0.5, 1.1, 2.1])
# Its phase is near π whether it is taken from the determinant or from the first entry.
_NEGATED = np.exp(2.9j) * rotation([1.9, 1.7, -1.5])
# It flips |0⟩ almost fully, and has a phase of its own.
_HALF_TURN = np.exp(2.0j) * rotation([1.9, 2.9, -0.7])
# Rotations that read one qubit along X, Y and Z.
_ALONG_XYZ = [[[0, -np.pi / 2, 0]], [[-np.pi / 2, -np.pi / 2, 0]], [[0, 0, 0]]]
# Where code that wraps, clips or skips an angle goes wrong.
_EDGES = np.pi * np.array([1, -1, 2, -2, -0.6, 1.5, -1.7, 3.1, -6.8])
_PAULIS = np.pi * np.array([[0, 0, 0], [1, 1, 0], [0, 1, 0], [1, 0, 0], [0, -1, -1], [1, 0, 1]])
_AS_GIVEN = "the gate's matrix is not applied as given: check any gate that is matched by name"
_CONTROLS = "controls and targets are swapped, or a control is ignored: see Gate.controls"
_PHASE = "a gate's phase is dropped: under a control, apply the matrix exactly as given"
_ANGLES = (
    "angles are wrapped, clipped, rounded, skipped or mixed up: apply Rz(c)·Ry(b)·Rz(a) for any "
    "(a, b, c), with its sign under a control"
)


def one_qubit_gates(bench: Bench) -> None:
    named = {"X": X, "Y": Y, "Z": Z, "H": H, "S": S, "T": T, "a general gate": GENERIC}
    probes = []
    for name, matrix in named.items():
        gates: _Gates = [Gate(rotation([0, 1.2, 0.4]), 0), Gate(matrix, 0), Rotation(0, 0)]
        batch = bench.batch(Circuit(1, gates, measured=(0,)), _ALONG_XYZ)
        probes.append(Probe(batch, name, _AS_GIVEN))
    for name, matrix in {
        "S†": S.conj(),
        "√X": H @ S @ H,
        "Rz(2.8)": rz(2.8),
        "Ry(−π/2)": ry(-np.pi / 2),
    }.items():
        batch = sandwich(bench, [Gate(matrix, 0)], [[PLUS], [ZERO]])
        probes.append(Probe(batch, name, _AS_GIVEN))
    expect(bench, probes)


def rotations(bench: Bench) -> None:
    gates: _Gates = [Gate(S @ H, 0), Gate(H, 1), Rotation(1, 0), Rotation(0, 1), Gate(H, 1)]
    values = [[[0.3, 1.9, 2.2], [1.4, 1.3, 0.2]], [[2.5, 0.7, -0.8], [-1.2, 2.0, 1.0]]]
    batch = bench.batch(Circuit(2, gates, measured=(0, 1)), values)
    suspect = "a rotation reads the wrong slot or angles: use values[row, rotation.slot]"
    probes = [Probe(batch, "Two rotations", suspect)]

    qubits = bench.width(4)
    angles = np.vstack([_PAULIS, _PAULIS, _wide_angles(bench, 8 * qubits)])[: 8 * qubits]
    turns = [Rotation(qubit, qubit) for qubit in range(qubits)]
    batch = sandwich(bench, turns, random_states(bench, 8, qubits), angles.reshape(8, qubits, 3))
    probes.append(Probe(batch, "Pauli and large angles", _ANGLES))

    # Each turn is too small to see, and forty are not.
    small = np.array([[[0, 0.049, 0]], [[0.049, 0, 0.024]], [[0, -0.009, 0]]])
    batch = sandwich(bench, [Rotation(0, 0)] * 40, [[PLUS]] * 3, small, shots=bench.some_shots)
    probes.append(Probe(batch, "A small rotation forty times", _ANGLES))
    batch = sandwich(bench, [Gate(ry(0.07), 0)] * 40, [[ZERO]], shots=bench.some_shots)
    suspect = "gates near the identity, or repeated ones, are dropped: run every gate"
    expect(bench, [*probes, Probe(batch, "A small gate forty times", suspect)])


def controlled_rotations(bench: Bench) -> None:
    lone = (_EDGES[:, None, None] * np.eye(3)).reshape(-1, 3)
    angles = np.vstack([lone, _PAULIS, _wide_angles(bench, 6)])
    batch = kicking_rotation(bench, angles, shots=bench.few_shots // 2)
    signs = Probe(batch, "A controlled rotation's sign", _ANGLES)
    # Quarter turns make any two angles that are swapped or negated give an orthogonal state.
    quarters = np.pi / 2 * np.array([[1, 0, -1], [1, 2, -1], [2, 0, 0], [0, 2, 0], [0, 1, 0]])
    angles = np.vstack([quarters, _wide_angles(bench, 15)])
    targets = random_states(bench, len(angles))
    targets[: len(quarters)] = PLUS
    # The control is the last qubit, as in a run. Any qubit between is set the other way.
    last = max(1, bench.width(3) - 1)
    settings = [(ZERO, ONE)] * (len(angles) - 3) + [(ONE, ZERO)] * 3
    inputs = [[target, *pair[-last:]] for target, pair in zip(targets, settings, strict=True)]
    batch = sandwich(bench, [Rotation(0, 0, (last,))], inputs, angles[:, None])
    # One at a time, so that `run` meets them. Another check gives some to `run_together`.
    expect(bench, [signs])
    expect(bench, [Probe(batch, "A controlled rotation", _ANGLES)])


def kicking_rotation(bench: Bench, angles: np.ndarray, **fields: Any) -> Batch:
    """Controlled rotations that pass their phase to the control, where a wrong sign is a flip."""
    inputs = [[PLUS, eigenstate(matrix)] for matrix in rotation(angles)]
    return sandwich(bench, [Rotation(0, 1, (0,))], inputs, angles[:, None], **fields)


def _wide_angles(bench: Bench, rows: int) -> np.ndarray:
    return bench.rng.uniform(-4 * np.pi, 4 * np.pi, (rows, 3))


def controlled_gates(bench: Bench) -> None:
    qubits = bench.width(3)
    spread = [Gate(ry(angle), qubit) for qubit, angle in enumerate([2.2, 0.6, 2.0][:qubits])]
    cases: dict[str, _Gates] = {
        "CX": [Gate(X, 1, (0,))],
        "CZ": [Gate(Z, 0, (2,)), Gate(H, 0)],
        "Toffoli": [Gate(X, 1, (2, 0))],
        "a controlled general gate": [Gate(GENERIC, 0, (1,))],
        "a controlled rotation": [Rotation(0, 1, (0,)), Gate(H, 0)],
    }
    probes = []
    for name, gates in cases.items():
        if max(gates[0].qubits) < qubits:
            circuit = Circuit(qubits, [*spread, *gates], measured=tuple(range(qubits)))
            values = np.tile([0.8, 2.1, 1.7], (1, circuit.slots, 1))
            probes.append(Probe(bench.batch(circuit, values), name, _CONTROLS))
    for name, matrix in {"X": X, "Y": Y, "H": H, "a general gate": _NEGATED}.items():
        inputs = [[ZERO, ONE], [ZERO, ZERO], [PLUS, ONE]]
        batch = sandwich(bench, [Gate(matrix, 0, (1,))], inputs)
        probes.append(Probe(batch, f"Controlled {name}", f"{_CONTROLS}; or {_AS_GIVEN}"))
    expect(bench, [*probes, *_telling_gates(bench, 1)])


def several_controls(bench: Bench) -> None:
    cases: list[tuple[str, np.ndarray, tuple[int, ...], int]] = [
        ("X", X, (0, 1), 2),
        ("A general gate", _HALF_TURN, (2, 0), 1),
        ("X", X, (3, 0, 2), 1),
        ("X", X, (4, 0, 1, 3), 2),
    ]
    if not bench.capabilities.noisy:  # on a device nothing would be left of the signal
        cases += [("X", X, (6, 0, 1, 2, 4, 5), 3)]
    probes: list[Probe] = []
    for name, matrix, controls, target in cases:
        batch = _truth_table(bench, Gate(matrix, target, controls))
        what, suspect = f"{name} under controls {controls}", f"{_CONTROLS}; or {_PHASE}"
        probes.append(Probe(batch, what, suspect, also_alone=not probes))
    expect(bench, [*probes, *_telling_gates(bench, 2), *_telling_gates(bench, 3)])


def _telling_gates(bench: Bench, count: int) -> list[Probe]:
    """Gates under `count` controls, chosen so that a matrix that is a little wrong flips a bit."""
    others = [ONE] * (count - 1)
    turn = 1j * ry(np.pi / 2)
    kicking = [PLUS, *others, eigenstate(Y)]
    cases = {
        # Its transpose and inverse flip the target, and its conjugate the control.
        "i·Ry(π/2)": ([turn], [[ONE, *others, ZERO], kicking]),
        "Rz(2.8)": ([rz(2.8)], [[ONE, *others, PLUS]]),
        "Z": ([Z], [[ONE, *others, PLUS]]),
    }
    if count < 3 or not bench.capabilities.noisy:
        # A lost phase is at most a quarter turn, so it takes two to flip the control.
        cases["Twice i·Ry(π/2)"] = [turn, turn], [kicking]
        cases["Twice X"] = [X, X], [[PLUS, *others, PLUS]]
    probes, controls = [], tuple(range(count))
    for name, (matrices, inputs) in cases.items():
        gates = [Gate(matrix, count, controls) for matrix in matrices]
        batch = sandwich(bench, gates, inputs, shots=min(count, 2) * bench.few_shots)
        probes.append(
            Probe(batch, f"{name} under controls {controls}", f"{_PHASE}; or {_AS_GIVEN}")
        )
    return probes


def _truth_table(bench: Bench, gate: Gate) -> Batch:
    """Every control on, each off in turn, then the phases that a cheap Toffoli gets wrong."""
    count = len(gate.controls)
    values, basis = gate.eigenbasis()
    settings = [[ONE] * count + [basis.sum(axis=1) / np.sqrt(2)]]
    settings += [[*settings[0][:k], ZERO, *settings[0][k + 1 :]] for k in range(count)]
    settings += [[PLUS, *[ONE] * (count - 1), basis[:, values.real.argmin()]]]
    if count == 2:
        settings += [[PLUS, ZERO, PLUS], [ZERO, PLUS, PLUS], [PLUS, ZERO, ONE], [ZERO, PLUS, ONE]]
    inputs = np.array(settings)[:, np.argsort(gate.qubits)]
    return sandwich(bench, [gate], inputs, shots=bench.few_shots * (1 if count == 2 else 2))


def phases_under_control(bench: Bench) -> None:
    named = {"a phase": 1j * IDENTITY, "S": S, "T": T, "Rz": rz(2.0), "a general gate": GENERIC}
    probes = []
    for name, matrix in named.items():
        gates: _Gates = [Gate(H, 1), Gate(ry(2.4), 0), Gate(matrix, 0, (1,)), Rotation(0, 1)]
        batch = bench.batch(Circuit(2, gates, measured=(1,)), _ALONG_XYZ[:2])
        probes.append(Probe(batch, f"Controlled {name}", _PHASE))
    # Up to a phase each is a gate that an SDK has a name for.
    negated = {"−1": -IDENTITY, "−X": -X, "iX": 1j * X, "−Y": -Y, "−Z": -Z, "−H": -H}
    for name, matrix in (negated | {"a general gate": _NEGATED}).items():
        batch = sandwich(bench, [Gate(matrix, 1, (0,))], [[PLUS, eigenstate(matrix)]])
        probes.append(Probe(batch, f"Controlled {name}", _PHASE, also_alone=name == "−X"))
    expect(bench, probes)
