"""What every backend must do. Each check raises `Failed` or `Skipped`, or returns."""

from dataclasses import replace

import numpy as np

from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_core import Batch, Circuit, CircuitState, Gate, Result, Rotation
from qhopm_core.algebra.matrices import IDENTITY, H, X, Y, Z, rotation, ry, rz
from qhopm_core.estimation import estimator

_Gates = list[Gate | Rotation]
_S, _T = np.diag([1, 1j]), np.diag([1, np.exp(0.25j * np.pi)])
_GENERIC = np.exp(0.9j) * rotation([0.5, 1.1, 2.1])
# Rotations that read one qubit along X, Y and Z.
_ALONG_XYZ = [[[0, -np.pi / 2, 0]], [[-np.pi / 2, -np.pi / 2, 0]], [[0, 0, 0]]]


def qubit_order(bench: Bench) -> None:
    gates = [Gate(X, 0), Gate(ry(np.pi / 2), 1)]
    for measured in ((0, 1, 2), (2, 0), (0,)):
        batch = bench.batch(Circuit(3, gates, measured=measured))
        suspect = "gates or measurements land on the wrong qubits"
        bench.expect_ideal(batch, f"X on qubit 0, measuring {measured}", suspect=suspect)


def one_qubit_gates(bench: Bench) -> None:
    named = {"X": X, "Y": Y, "Z": Z, "H": H, "S": _S, "T": _T, "a general gate": _GENERIC}
    for name, matrix in named.items():
        gates: _Gates = [Gate(rotation([0, 1.2, 0.4]), 0), Gate(matrix, 0), Rotation(0, 0)]
        batch = bench.batch(Circuit(1, gates, measured=(0,)), _ALONG_XYZ)
        bench.expect_ideal(batch, name, suspect="the gate's matrix is not applied as given")


def rotations(bench: Bench) -> None:
    gates: _Gates = [Gate(_S @ H, 0), Gate(H, 1), Rotation(1, 0), Rotation(0, 1), Gate(H, 1)]
    values = [[[0.3, 1.9, 2.2], [1.4, 1.3, 0.2]], [[2.5, 0.7, -0.8], [-1.2, 2.0, 1.0]]]
    batch = bench.batch(Circuit(2, gates, measured=(0, 1)), values)
    bench.expect_ideal(batch, "Two rotations", suspect="a rotation reads the wrong slot or angles")


def controlled_gates(bench: Bench) -> None:
    spread = [Gate(ry(2.2), 0), Gate(ry(0.6), 1), Gate(ry(2.0), 2)]
    cases: dict[str, _Gates] = {
        "CX": [Gate(X, 1, (0,))],
        "CZ": [Gate(Z, 0, (2,)), Gate(H, 0)],
        "Toffoli": [Gate(X, 1, (2, 0))],
        "a controlled general gate": [Gate(_GENERIC, 1, (2,))],
        "a controlled rotation": [Rotation(0, 1, (0,)), Gate(H, 0)],
    }
    suspect = "controls and targets are swapped, or a control is ignored"
    for name, gates in cases.items():
        circuit = Circuit(3, [*spread, *gates], measured=(0, 1, 2))
        values = np.tile([0.8, 2.1, 1.7], (1, circuit.slots, 1))
        bench.expect_ideal(bench.batch(circuit, values), name, suspect=suspect)
    if (bench.executor.capabilities.max_qubits or 4) >= 4 and not bench.executor.capabilities.noisy:
        circuit = Circuit(4, [*spread, Gate(X, 1), Gate(X, 3, (0, 1, 2))], measured=(3, 1))
        bench.expect_ideal(bench.batch(circuit), "X under three controls", suspect=suspect)


def phases_under_control(bench: Bench) -> None:
    named = {"a phase": 1j * IDENTITY, "S": _S, "T": _T, "Rz": rz(2.0), "a general gate": _GENERIC}
    for name, matrix in named.items():
        gates: _Gates = [Gate(H, 1), Gate(ry(2.4), 0), Gate(matrix, 0, (1,)), Rotation(0, 1)]
        batch = bench.batch(Circuit(2, gates, measured=(1,)), _ALONG_XYZ[:2])
        bench.expect_ideal(batch, f"Controlled {name}", suspect="a gate's phase is dropped")


def batch_order(bench: Bench) -> None:
    # Twelve slots, since some SDKs sort parameters by name: 1, 10, 11, 2.
    circuit = Circuit(3, [Rotation(slot, slot // 4) for slot in range(12)], measured=(0, 1, 2))
    values = np.zeros((5, 12, 3))
    values[:, [2, 7, 10], 1] = np.pi * np.array(
        [[1, 0, 0], [1, 1, 0], [0, 0, 0], [0, 1, 1], [0, 1, 0]]
    )
    batch = bench.batch(circuit, values, shots=min(bench.shots, 100))
    bench.expect_ideal(batch, "Five rows", suspect="rows or slots are out of order")


def batch_of_one(bench: Bench) -> None:
    batch = bench.batch(Circuit(1, [Rotation(0, 0)], measured=(0,)), [[[0, 1.0, 0]]])
    bench.expect_ideal(batch, "One row", suspect="a batch of one loses its row axis")


def shot_counts(bench: Bench) -> None:
    for shots in (1, 37):
        bench.table(replace(_uniform(bench, rows=2), shots=shots))


def _uniform(bench: Bench, *, rows: int) -> Batch:
    """Eight equally likely outcomes: two rows of counts are equal about once in 10⁹."""
    circuit = Circuit(3, [Rotation(0, qubit) for qubit in range(3)], measured=(0, 1, 2))
    return bench.batch(circuit, [[[0, np.pi / 2, 0]]] * rows, shots=400)


def seeding(bench: Bench) -> None:
    if not bench.executor.capabilities.seeded:
        raise Skipped("declares seeded=False")
    batch = _uniform(bench, rows=2)
    if not np.array_equal(bench.table(batch), bench.table(batch)):
        raise Failed(
            "The same seed gave different counts. Pass batch.seed to the simulator, or on "
            "hardware declare Capabilities(seeded=False)."
        )


def independent_shot_noise(bench: Bench) -> None:
    batch = _uniform(bench, rows=3)
    first, second = bench.table(batch), bench.table(replace(batch, seed=bench.new_seed()))
    if len(np.unique(first, axis=0)) < len(first):
        raise Failed(
            "Identical rows of a batch gave identical counts. Probably the seed is replayed for "
            "each row: seed once a batch."
        )
    if len(np.unique(np.vstack([first, second]), axis=0)) < 2 * len(first):
        raise Failed(
            "Batches with different seeds gave identical counts. Probably a fixed seed is "
            "replayed: use batch.seed."
        )


def whole_run(bench: Bench) -> None:
    # Schmidt coefficients cos 0.55 and sin 0.55, in complex bases that differ between the qubits.
    gates = [Gate(ry(1.1), 0), Gate(X, 1, (0,)), Gate(_GENERIC, 0), Gate(_T @ ry(0.7), 1)]
    state, truth = CircuitState(Circuit(2, gates)), np.sin(0.55) ** 2
    given: dict[str, object] = {
        "precision": 0.02,
        "starts": 2,
        "max_shots": 200_000,
        "seed": bench.new_seed(),
    }
    given |= {"scheme": "hadamard", "shots": "auto", "update": "hopm", "init": "auto"}
    result = estimator.estimate(
        state, bench.executor, noise=None, names={"backend": bench.name}, given=given
    )
    assert isinstance(result, Result)
    bench.shots_used += result.shots_used
    overlap = abs(np.vdot(np.kron(*result.product_state), state.vector())) ** 2
    slack = 0.3 if bench.executor.capabilities.noisy else 0
    if not result.reliable or abs(result.entanglement - truth) > 5 * result.stderr + slack:
        raise Failed(
            f"E_G came out as {result.entanglement:.3f} ± {result.stderr:.3f}, not {truth:.3f}. "
            "Probably something is kept from one batch that belongs to another."
        )
    if overlap < 1 - truth - 0.15:
        raise Failed(
            f"The product state found has λ² = {overlap:.3f}, not {1 - truth:.3f}. Probably the "
            "amplitudes are conjugated or the qubits reversed."
        )
