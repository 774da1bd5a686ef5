"""Checks that each capability works if declared, and that noise is never ignored."""

import numpy as np

from qhopm_backends import registry
from qhopm_backends.conformance.bench import Bench, Failed, Skipped, worst_entry
from qhopm_backends.conformance.faults import ideal_table
from qhopm_core import Batch, Circuit, Gate, HadamardTestExecutor, InputError, NoiseModel, Rotation
from qhopm_core.algebra.matrices import X, rotation
from qhopm_core.execution.noise import UniformNoise
from qhopm_core.execution.runner import folded, folded_values

_TOFFOLI = Circuit(3, [Gate(X, 0), Gate(X, 1), Gate(X, 2, (0, 1))], measured=(0, 1, 2))
_ENTANGLED = Circuit(
    2, [Gate(rotation([0, 1.3, 0.6]), 0), Gate(X, 1, (0,)), Rotation(0, 0)], measured=(0, 1)
)
_ANGLES = [[[0.4, 1.0, 0]], [[2.0, 2.2, 0]]]


def exact_probabilities(bench: Bench) -> None:
    if not bench.executor.capabilities.exact:
        raise Skipped("not declared")
    batch = bench.batch(_ENTANGLED, _ANGLES, shots=None)
    bench.expect_ideal(batch, "shots=None", suspect="it samples; declare exact=False")


def initial_vectors(bench: Bench) -> None:
    if not bench.executor.capabilities.vectors:
        raise Skipped("not declared")
    vector = np.array([0.1, 0.7j, 0.5, -0.5])
    circuit = Circuit(2, [Rotation(0, 0)], measured=(0, 1), initial=vector)
    bench.expect_ideal(bench.batch(circuit, _ANGLES), "A vector", suspect="`initial` is ignored")


class _UnevenReadout(NoiseModel):
    def gate_error(self, gate: Gate | Rotation) -> float:
        return 0.0

    def readout_error(self, qubit: int) -> tuple[float, float]:
        return {0: (0.05, 0.4), 2: (0.25, 0.02)}.get(qubit, (0.0, 0.0))


def readout_noise(bench: Bench) -> None:
    noisy = _with_noise(bench, "readout", _UnevenReadout())
    batch = bench.batch(Circuit(3, [Gate(X, 0)], measured=(2, 0)))
    suspect = "P01 and P10 are swapped, or readout_error is not asked about the measured qubit"
    _expect_noise(bench, noisy, batch, np.kron([0.75, 0.25], [0.4, 0.6]), suspect=suspect)


def depolarizing_noise(bench: Bench) -> None:
    noisy = _with_noise(bench, "depolarizing", UniformNoise(depolarizing=0.3))
    suspect = "the channel is not (1−P)ρ + P·I/2ᵏ, once after each gate on all its k qubits"
    _expect_noise(bench, noisy, bench.batch(_TOFFOLI), _toffoli_table(0.3), suspect=suspect)


def folding(bench: Bench) -> None:
    def thrice(circuit: Circuit, values: object = None) -> Batch:
        if bench.executor.capabilities.folding:
            return bench.batch(circuit, values, fold=3)
        rows = bench.batch(circuit, values).values
        return bench.batch(folded(circuit, 3), folded_values(rows))

    suspect = "a folded gate is not G·G†·G"
    bench.expect_ideal(thrice(_ENTANGLED, _ANGLES), "Folded ×3", suspect=suspect)
    if "depolarizing" in bench.executor.capabilities.noise:
        noisy = _with_noise(bench, "depolarizing", UniformNoise(depolarizing=0.15))
        suspect = "`fold` is ignored, or a compiler cancels the folded gates"
        _expect_noise(bench, noisy, thrice(_TOFFOLI), _toffoli_table(1 - 0.85**3), suspect=suspect)
    elif bench.executor.capabilities.folding:
        raise Skipped("folded circuits run, but only gate noise could show that `fold` acts")


def device_noise(bench: Bench) -> None:
    if "device" not in bench.executor.capabilities.noise:
        raise Skipped("not declared")
    try:
        lima = registry.noise_model("fake_lima")
        assert lima is not None
        noisy = bench.executor.with_noise(lima)
    except InputError as error:
        raise Skipped(str(error)) from error
    right = bench.table(bench.batch(_TOFFOLI), noisy)[0, -1]
    # A Toffoli on this device is wrong about one time in eight.
    if right == bench.shots or right < bench.shots / 2:
        cause = "the noise is ignored" if right == bench.shots else "it is compiled wrongly"
        raise Failed(
            f"A Toffoli on fake_lima was right in {right:g} of {bench.shots} shots. "
            f"Probably {cause}."
        )


def _with_noise(bench: Bench, kind: str, noise: NoiseModel) -> HadamardTestExecutor:
    """A backend that declares no noise at all, yet accepts some, is held to it."""
    declared = bench.executor.capabilities.noise
    if declared and kind not in declared:
        raise Skipped("not declared")
    try:
        noisy = bench.executor.with_noise(noise)
        if not isinstance(noisy, HadamardTestExecutor):
            raise Failed(f"with_noise must return an executor, not {noisy!r}.")
        noisy.compile(_TOFFOLI)
    except InputError as refusal:
        if declared:
            raise Failed(f"It declares {kind} noise but refuses it: {refusal}") from refusal
        raise Skipped("not declared, and refused as it should be") from refusal
    return noisy


def _expect_noise(
    bench: Bench, noisy: HadamardTestExecutor, batch: Batch, expected: np.ndarray, *, suspect: str
) -> None:
    counts = bench.table(batch, noisy)
    if not bench.agrees(counts, expected[None], batch.shots):
        if bench.agrees(counts, ideal_table(batch), batch.shots):
            suspect = "the noise is ignored: apply it, or let with_noise refuse it"
        raise Failed(f"{worst_entry(counts, expected[None], batch.shots)}. Probably {suspect}.")
    if not bench.agrees(bench.table(batch), ideal_table(batch), batch.shots):
        raise Failed("The executor itself became noisy. with_noise must return a copy.")


def _toffoli_table(error: float) -> np.ndarray:
    control = [error / 2, 1 - error / 2]
    table = np.zeros(8)
    table[[0b000, 0b010, 0b100, 0b111]] = np.kron(control, control)
    return (1 - error) * table + error / 8
