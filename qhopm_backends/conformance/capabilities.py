"""Checks that each capability works if declared, and that noise is never ignored."""

from dataclasses import replace

import numpy as np

from qhopm_backends import registry
from qhopm_backends.conformance.bench import Bench, Failed, Skipped
from qhopm_backends.conformance.gates import GENERIC, kicking_rotation
from qhopm_backends.conformance.probes import Probe, agrees, expect
from qhopm_backends.conformance.sizes import numbered_rows
from qhopm_backends.conformance.widths import widest
from qhopm_core import Circuit, Gate, HadamardTestExecutor, InputError, NoiseModel, Rotation
from qhopm_core.algebra.matrices import X, normalised, rotation
from qhopm_core.execution.noise import UniformNoise

TOFFOLI = Circuit(3, [Gate(X, 0), Gate(X, 1), Gate(X, 2, (0, 1))], measured=(0, 1, 2))
_ENTANGLED = Circuit(
    2, [Gate(rotation([0, 1.3, 0.6]), 0), Gate(X, 1, (0,)), Rotation(0, 0)], measured=(0, 1)
)
_ANGLES = [[[0.4, 1.0, 0]], [[2.0, 2.2, 0]]]


def exact_probabilities(bench: Bench) -> None:
    if not bench.capabilities.exact:
        raise Skipped("not declared")
    batch = bench.batch(_ENTANGLED, _ANGLES, shots=None)
    probes = [Probe(batch, "shots=None", "it samples or rounds; declare exact=False")]
    wide = numbered_rows(bench, 12, widest(bench), 1)
    order = tuple(bench.rng.permutation(wide.circuit.qubits).tolist())
    others = [wide, replace(wide, circuit=replace(wide.circuit, measured=order))]
    others.append(kicking_rotation(bench, bench.rng.uniform(-4 * np.pi, 4 * np.pi, (8, 3))))
    suspect = "probabilities take another path than samples, and it is wrong: compare the two"
    for batch in others:
        exact = replace(batch, shots=None, seed=bench.new_seed())
        probes.append(Probe(exact, f"shots=None on {batch.circuit.qubits} qubits", suspect))
    expect(bench, probes)


def initial_vectors(bench: Bench) -> None:
    if not bench.capabilities.vectors:
        raise Skipped("not declared")
    suspect = "`initial` is ignored or misread: it is complex, with qubit 0 most significant"
    vector = np.array([0.1, 0.7j, 0.5, -0.5])
    circuit = Circuit(2, [Rotation(0, 0)], measured=(0, 1), initial=vector)
    probes = [Probe(bench.batch(circuit, _ANGLES), "A vector", suspect)]
    # Qubit 0 is |+i⟩, which the rotation turns to |0⟩ and its conjugate to |1⟩.
    vector = normalised(np.kron([1, 1j], [0, 0, 1, 0]))
    circuit = Circuit(
        3, [Gate(GENERIC, 1, (2,)), Rotation(0, 0)], measured=(0, 1, 2), initial=vector
    )
    batch = bench.batch(circuit, [[[-np.pi / 2, -np.pi / 2, 0]]], shots=bench.few_shots)
    expect(bench, [*probes, Probe(batch, "A vector, then gates", suspect)])


class _UnevenReadout(NoiseModel):
    def gate_error(self, gate: Gate | Rotation) -> float:
        return 0.0

    def readout_error(self, qubit: int) -> tuple[float, float]:
        return {0: (0.05, 0.4), 2: (0.25, 0.02)}.get(qubit, (0.0, 0.0))


def readout_noise(bench: Bench) -> None:
    noisy = with_noise(bench, "readout", _UnevenReadout())
    batch = bench.batch(Circuit(3, [Gate(X, 0)], measured=(2, 0)), shots=bench.shots)
    suspect = "P01 and P10 are swapped, or readout_error is not asked about the measured qubit"
    table = np.kron([[0.75, 0.25]], [0.4, 0.6])
    _expect_noise(bench, noisy, Probe(batch, "Readout noise", suspect, table))


def depolarizing_noise(bench: Bench) -> None:
    noisy = with_noise(bench, "depolarizing", UniformNoise(depolarizing=0.3))
    suspect = "the channel is not (1−P)ρ + P·I/2ᵏ, once after each gate on all its k qubits"
    batch = bench.batch(TOFFOLI, shots=bench.shots)
    _expect_noise(bench, noisy, Probe(batch, "A noisy Toffoli", suspect, toffoli_table(0.3)))


def device_noise(bench: Bench) -> None:
    if "device" not in bench.capabilities.noise:
        raise Skipped("not declared")
    _need_three_qubits(bench)
    try:
        lima = registry.noise_model("fake_lima")
        assert lima is not None
        noisy = bench.executor.with_noise(lima)
    except InputError as error:
        raise Skipped(str(error)) from error
    outcomes = bench.run([bench.batch(TOFFOLI, shots=bench.shots)], noisy)[0]
    right, shots = outcomes.total(outcomes.bits.min(axis=1))[0], outcomes.total()[0]
    # A Toffoli on this device is wrong about one time in eight.
    if right == shots or right < shots / 2:
        cause = "the noise is ignored" if right == shots else "it is compiled wrongly"
        raise Failed(
            f"A Toffoli on fake_lima was right in {right:g} of {shots:g} shots. Probably {cause}: "
            "run the device's own gates with its noise, or do not declare device noise."
        )


def with_noise(bench: Bench, kind: str, noise: NoiseModel) -> HadamardTestExecutor:
    """A backend that declares no noise at all, yet accepts some, is held to it."""
    declared = bench.capabilities.noise
    if declared and kind not in declared:
        raise Skipped("not declared")
    _need_three_qubits(bench)
    try:
        noisy = bench.executor.with_noise(noise)
        if not isinstance(noisy, HadamardTestExecutor):
            raise Failed(f"with_noise must return an executor, not {noisy!r}.")
        noisy.compile(TOFFOLI)
    except InputError as refusal:
        if declared:
            raise Failed(f"It declares {kind} noise but refuses it: {refusal}") from refusal
        raise Skipped("not declared, and refused as it should be") from refusal
    return noisy


def _need_three_qubits(bench: Bench) -> None:
    if bench.width(3) < 3:
        raise Skipped("needs three qubits")


def _expect_noise(bench: Bench, noisy: HadamardTestExecutor, probe: Probe) -> None:
    expect(bench, [probe], noisy)
    batch = replace(probe.batch, seed=bench.new_seed())
    if not agrees(bench, batch, bench.run([batch])[0]):
        raise Failed("The executor itself became noisy. with_noise must return a copy.")


def toffoli_table(error: float) -> np.ndarray:
    """The probabilities of `TOFFOLI`, as one row, with this depolarising error after each gate."""
    control = [error / 2, 1 - error / 2]
    table = np.zeros((1, 8))
    table[0, [0b000, 0b010, 0b100, 0b111]] = np.kron(control, control)
    return (1 - error) * table + error / 8
