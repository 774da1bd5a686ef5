from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import qhopm
import reference
from qhopm_backends.conformance import assert_conforms, check_backend, suite


class Plain(qhopm.HadamardTestExecutor):
    """A backend with one method, on the tests' own linear algebra."""

    def run(self, batch):
        rng = np.random.default_rng(batch.seed)
        return [self.sample(circuit, batch.shots, rng) for circuit in batch.circuits()]

    def sample(self, circuit, shots, rng):
        state = np.zeros((2,) * circuit.qubits, dtype=complex)
        state.flat[0] = 1
        for gate in circuit.gates:
            front = np.moveaxis(state, gate.qubits, range(len(gate.qubits)))
            block = front[(1,) * len(gate.controls)]
            block[...] = np.tensordot(gate.matrix, block, axes=1)
        ordered = np.moveaxis(np.abs(state) ** 2, circuit.measured, range(len(circuit.measured)))
        table = ordered.reshape(2 ** len(circuit.measured), -1).sum(axis=1)
        counts = rng.multinomial(shots, table / table.sum())
        return Counter({f"{k:0{len(circuit.measured)}b}": n for k, n in enumerate(counts) if n})


def with_fixed_gates(batch, change):
    gates = [
        replace(gate, matrix=change(gate.matrix)) if isinstance(gate, qhopm.Gate) else gate
        for gate in batch.circuit.gates
    ]
    return replace(batch, circuit=replace(batch.circuit, gates=gates))


class ReversedQubits(Plain):
    def run(self, batch):
        return [{bits[::-1]: n for bits, n in row.items()} for row in super().run(batch)]


class DroppedPhase(Plain):
    def run(self, batch):
        return super().run(with_fixed_gates(batch, lambda m: m / np.sqrt(np.linalg.det(m))))


class Conjugated(Plain):
    def run(self, batch):
        return super().run(with_fixed_gates(batch, np.conj))


class FixedSeed(Plain):
    def run(self, batch):
        return super().run(replace(batch, seed=7))


class SeedForEachRow(Plain):
    def run(self, batch):
        return [
            self.sample(c, batch.shots, np.random.default_rng(batch.seed)) for c in batch.circuits()
        ]


class Unseeded(Plain):
    calls = 0

    def run(self, batch):
        self.calls += 1
        return super().run(replace(batch, seed=self.calls))


class IgnoredNoise(Plain):
    capabilities = qhopm.Capabilities(noise=("depolarizing",))

    def with_noise(self, noise):
        return self


class UndeclaredNoise(IgnoredNoise):
    capabilities = qhopm.Capabilities()


class ReversedRows(Plain):
    def run(self, batch):
        return super().run(batch)[::-1]


class FalselyExact(Plain):
    capabilities = qhopm.Capabilities(exact=True)

    def run(self, batch):
        rows = super().run(replace(batch, shots=batch.shots or 1000))
        return rows if batch.shots else [{k: n / 1000 for k, n in row.items()} for row in rows]


@pytest.mark.parametrize("backend", ["numpy", "mps", Plain()], ids=["numpy", "mps", "plain"])
def test_correct_backends_pass_on_few_shots(backend):
    report = check_backend(backend)
    assert report.passed, str(report)
    assert report.checks[-1].status == "passed"
    assert report.shots_used < 150_000


@pytest.mark.parametrize(
    ("faulty", "check", "diagnosis"),
    [
        (ReversedQubits, "qubit order", "qubits are reversed"),
        (DroppedPhase, "phases under control", "phase is dropped"),
        (Conjugated, "one qubit gates", "conjugated"),
        (FixedSeed, "independent shot noise", "fixed seed is replayed"),
        (SeedForEachRow, "independent shot noise", "replayed for each row"),
        (Unseeded, "seeding", "Pass batch.seed"),
        (IgnoredNoise, "depolarizing noise", "noise is ignored"),
        (UndeclaredNoise, "readout noise", "noise is ignored"),
        (ReversedRows, "batch order", "reverse order"),
        (FalselyExact, "exact probabilities", "it samples"),
    ],
)
@pytest.mark.parametrize("alone", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_each_fault_is_named(faulty, check, diagnosis, alone, monkeypatch):
    if alone:
        chosen = [c for c in suite._CHECKS if c.__name__ == check.replace(" ", "_")]
        monkeypatch.setattr(suite, "_CHECKS", chosen)
    found = {c.name: c for c in check_backend(faulty(), rows=32).checks}[check]
    assert found.status == "failed"
    assert diagnosis in found.detail


def test_noise_of_an_undeclared_kind_is_refused_even_if_with_noise_takes_it():
    with pytest.raises(qhopm.InputError, match="does not declare readout noise"):
        qhopm.estimate("ghz:2", backend=IgnoredNoise(), noise="readout:0.1")
    with pytest.raises(qhopm.InputError, match="redout"):
        qhopm.Capabilities(noise=("redout",))


def test_assert_conforms_shows_the_report():
    with pytest.raises(AssertionError, match="qubits are reversed"):
        assert_conforms(ReversedQubits(), rows=32)


@pytest.mark.parametrize("scheme", ["textbook", "hadamard", "direct"])
def test_one_method_is_enough_for_every_scheme_and_for_folding(scheme):
    options = {"scheme": scheme, "mitigation": "zne", "precision": 0.01, "starts": 2, "seed": 1}
    psi = reference.haar_vector(4, seed=2)
    result = qhopm.estimate(psi, backend=Plain(), **options)
    truth = np.linalg.svd(psi.reshape(2, 2))[1][1] ** 2
    assert abs(result.entanglement - truth) < 4 * result.stderr < 0.06


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[1:], "rows for a batch of"),
        (lambda rows: None, "not a list"),
        (lambda rows: [{k: n + 1 for k, n in row.items()} for row in rows], "totals"),
        (lambda rows: [dict.fromkeys(row, np.nan) for row in rows], "NaN"),
        (lambda rows: [{"0x1": sum(row.values())} for row in rows], "not a string of 1 bits"),
        (lambda rows: [{"0": 0.5, "1": 0.5} for row in rows], "probabilities"),
        (lambda rows: np.zeros((len(rows), 3)), "shape"),
        (lambda rows: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_impossible_outcomes_name_the_backend(spoil, message):
    class Spoilt(Plain):
        def run(self, batch):
            return spoil(super().run(batch))

    with pytest.raises(qhopm.BackendError, match=f"Backend 'Spoilt'.*{message}"):
        qhopm.estimate("ghz:2", backend=Spoilt(), init="random", shots=10)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"shots": "exact"}, "needs probabilities"), ({"noise": "readout:0.1"}, "cannot apply")],
)
def test_a_missing_capability_is_refused_before_any_shot(options, message):
    class Untouched(Plain):
        def run(self, batch):
            pytest.fail("a batch was run")

    with pytest.raises(qhopm.InputError, match=message):
        qhopm.estimate("ghz:2", backend=Untouched(), **options)
